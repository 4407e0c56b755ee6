package session

import (
	"errors"
	"net"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func TestAHangUpShowsBehindUnreadInput(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	client, err := testbed.Dial(t.Context(), listener.Addr().String())
	check(t, err)
	accepted, err := listener.Accept()
	check(t, err)
	defer accepted.Close()
	conn := NewConn(accepted)

	check(t, client.Send([]string{"PING"}))
	if !conn.Present() {
		t.Fatal("a client with unread input counts as gone")
	}
	client.Close()
	check(t, testbed.Until(testbed.Context(t), func() error {
		if conn.Present() {
			return errors.New("a client that has hung up counts as present")
		}
		return nil
	}))
}
