package proxy

import (
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestProxyLendsItsPasswordToNobody(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 1, Password: "secret"})
	socket := filepath.Join(t.TempDir(), "socket")
	e2e.StartProxy(t, c, c.Nodes(), "--unixsocket", socket, "--unixsocketperm", "660")
	if file, err := os.Stat(socket); err != nil || file.Mode().Perm() != 0o660 {
		t.Fatalf("the socket is %v, %v", file, err)
	}
	dial := func() e2e.Client {
		conn, err := net.Dial("unix", socket)
		e2e.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		return e2e.Client{Conn: testbed.NewConn(conn), T: t}
	}
	client, large := dial(), strings.Repeat("x", 20<<10)
	client.ExpectPrefix("SET k v", "-NOAUTH")
	client.ExpectPrefix("AUTH wrong", "-WRONGPASS")
	client.Pipeline([][]string{{"AUTH", "secret"}, {"SET", "k", large}})
	client.Must("RESET")
	client.ExpectPrefix("GET k", "-NOAUTH")
	client.ExpectPrefix("SET k "+large, "-ERR Protocol error: unauthenticated")
	client.ExpectClosed()

	page := dial()
	_, err := io.WriteString(page, "POST / HTTP/1.1\r\nHost: x\r\n\r\nAUTH secret\r\nDEL k\r\n")
	e2e.Check(t, err)
	page.ExpectClosed()
	e2e.AwaitReply(t, c.Nodes()[0], "EXISTS k", ":1")
}

// A remoteListener makes its loopback clients look as if they came from another host.
type remoteListener struct{ net.Listener }

type remoteConn struct{ net.Conn }

func (l remoteListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return remoteConn{conn}, err
}

func (remoteConn) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.MustParseAddrPort("192.0.2.1:5000"))
}

func TestRemoteClientDoesNotCountAsLocal(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t, "--enable-debug-command", "local")
	p := startFaultyProxy(t, n, unlimited)
	outside := testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
	listener, err := net.Listen("tcp", outside.Addr())
	e2e.Check(t, err)
	p.Serve(remoteListener{listener})

	local, remote := e2e.Dial(t, p), e2e.Dial(t, outside)
	remote.ExpectPrefix("PING", "-DENIED")
	remote.ExpectClosed()
	local.Run("DEBUG SLEEP 0; CONFIG SET protected-mode no")
	remote = e2e.Dial(t, outside)
	remote.Expect("PING", "+PONG")
	remote.ExpectPrefix("DEBUG SLEEP 0", "-ERR DEBUG command not allowed")

	local.Must("CONFIG SET protected-mode yes requirepass secret")
	e2e.Dial(t, outside).Run("AUTH secret; SET k v")
}
