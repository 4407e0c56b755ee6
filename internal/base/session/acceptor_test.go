package session

import (
	"io"
	"log/slog"
	"net"
	"os"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestListenUnixReplacesOnlyAnAbandonedSocket(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	acceptor := NewAcceptor(func(conn net.Conn) {
		defer conn.Close()
		_, _ = io.WriteString(conn, "hello")
	}, slog.New(slog.DiscardHandler))
	defer acceptor.Close()

	check(t, os.WriteFile("file", nil, 0o600))
	if acceptor.ListenUnix("file", 0o600) == nil {
		t.Error("a plain file was replaced")
	}

	dead, err := net.ListenUnix("unix", &net.UnixAddr{Name: "socket"})
	check(t, err)
	dead.SetUnlinkOnClose(false)
	if acceptor.ListenUnix("socket", 0o600) == nil {
		t.Error("a socket in use was replaced")
	}
	check(t, dead.Close())
	check(t, acceptor.ListenUnix("socket", 0o600))

	conn, err := net.Dial("unix", "socket")
	check(t, err)
	defer conn.Close()
	if got, err := io.ReadAll(conn); string(got) != "hello" {
		t.Errorf("read %q, %v", got, err)
	}
}
