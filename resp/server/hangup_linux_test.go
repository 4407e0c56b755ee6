package server

import (
	"errors"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func TestAHangUpShowsBehindUnreadInput(t *testing.T) {
	t.Parallel()
	listener := freeListener(t)
	defer listener.Close()
	conn, err := testbed.Dial(t.Context(), listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	accepted, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer accepted.Close()
	c, l := client{conn, t}, newLink(accepted)

	c.send("PING")
	if !l.present() {
		t.Fatal("a client with unread input counts as gone")
	}
	c.Close()
	if err := testbed.Until(testbed.Context(t), func() error {
		if l.present() {
			return errors.New("a client that has hung up counts as present")
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
}
