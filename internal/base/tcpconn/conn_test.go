package tcpconn

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func pair(t *testing.T) (client, server *Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	dialled, dialErr := net.Dial("tcp", listener.Addr().String())
	accepted, err := listener.Accept()
	if err := errors.Join(dialErr, err); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		dialled.Close()
		accepted.Close()
	})
	return Wrap(dialled).(*Conn), Wrap(accepted).(*Conn)
}

func TestTryWriteStopsWhereWriteWaits(t *testing.T) {
	client, server := pair(t)
	sent := make([]byte, 32<<20)
	rand.Read(sent)
	taken, err := client.TryWrite(sent)
	if err != nil || taken == 0 || taken == len(sent) {
		t.Fatalf("TryWrite() = %d, %v; want a part", taken, err)
	}
	go func() {
		defer client.Close()
		if _, err := client.Write(sent[taken:]); err != nil {
			t.Error(err)
		}
	}()
	if received, err := io.ReadAll(server); err != nil || !bytes.Equal(received, sent) {
		t.Fatalf("received %d bytes of %d: %v", len(received), len(sent), err)
	}
}

func TestErrorsAreThoseOfPackageNet(t *testing.T) {
	client, _ := pair(t)
	if err := client.SetDeadline(time.Now().Add(10 * time.Millisecond)); err != nil {
		t.Fatal(err)
	}
	if _, err := client.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("past the deadline: %v", err)
	}
	client.Close()
	if _, err := client.Write([]byte("x")); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
