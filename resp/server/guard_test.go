package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
)

func TestBadInputClosesOnlyItsConnection(t *testing.T) {
	f := start(t)
	for i, input := range []string{
		"*1\r\n$9223372036854775807\r\nx\r\n",
		fmt.Sprintf("*1\r\n$%d\r\n", 128<<20),
		fmt.Sprintf("*%d\r\n", session.MaxArguments+1),
		"SET 'a\r\n",
	} {
		c := f.connect()
		c.write("INCR n\r\n" + input + "INCR n\r\n")
		c.receive(fmt.Sprint(":", i+1), "-ERR Protocol error…")
		c.expectClosed()
	}
}

func TestHTTPRequestsRunNothing(t *testing.T) {
	f := start(t)
	for _, head := range []string{"POST / HTTP/1.1\r\n", "PUT / HTTP/1.1\r\nHost: localhost\r\n"} {
		c := f.connect()
		c.write(head + "\r\nSET a 1\r\n")
		c.expectClosed()
	}
	f.expectRounds(0, 0)
}

func TestPassword(t *testing.T) {
	f := start(t, "--requirepass", "secret")
	c := f.connect()
	c.expect("GET a; HELLO 3; AUTH wrong; AUTH other secret; HELLO 3 AUTH default wrong SETNAME n; GET a",
		"-NOAUTH…", "-NOAUTH…", "-WRONGPASS…", "-WRONGPASS…", "-WRONGPASS…", "-NOAUTH…")
	large := string(resp.AppendCommand(nil, "SET", "a", strings.Repeat("x", 20_000)))
	c.write("AUTH secret\r\n" + large + "CLIENT GETNAME\r\nRESET\r\nPING\r\n" + large)
	c.receive("+OK", "+OK", "$nil", "+RESET", "-NOAUTH…", "-ERR Protocol error: unauthenticated bulk length")
	c.expectClosed()
	f.connect().expect("HELLO 3 AUTH default secret; STRLEN a", "%[…", ":20000")
}

func TestSettingAPasswordKeepsPresentClientsIn(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("CONFIG SET requirepass secret; PING", "+OK", "+PONG")
	f.connect().expect("PING", "-NOAUTH…")
}

func TestAStrangerCannotPileUpReplies(t *testing.T) {
	f := start(t, "--requirepass", "secret")
	c := f.connect()
	f.eventually("it is cut off", func() bool {
		_, _ = io.WriteString(c, strings.Repeat("nonsense "+strings.Repeat("x", 100)+"\r\n", 1000))
		return f.server.stats.OutputOverflows.Load() == 1
	})
}

// remoteListener makes loopback clients look as if they came from another host.
type remoteListener struct{ net.Listener }

type remoteConn struct{ net.Conn }

func (l remoteListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return remoteConn{conn}, err
}

func (remoteConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

// connectRemotely connects through a port of its own, as if from another host.
func (f *fixture) connectRemotely() client {
	f.t.Helper()
	listener := freeListener(f.t)
	f.server.Serve(remoteListener{listener})
	return f.connectTo(listener.Addr().String())
}

func TestProtectedMode(t *testing.T) {
	f := start(t, "--enable-debug-command", "local")
	admin, refused := f.connect(), f.connectRemotely()
	refused.expect("SET a 1", "-DENIED…")
	refused.expectClosed()
	admin.expect("CONFIG SET requirepass secret; DEBUG SLEEP 0", "+OK", "+OK")
	f.connectRemotely().expect("AUTH secret; GET a; DEBUG SLEEP 0", "+OK", "$nil", "-ERR DEBUG command not allowed…")
	admin.expect(`CONFIG SET requirepass "" protected-mode no`, "+OK")
	f.connectRemotely().expect("PING", "+PONG")
}

func TestProtectedModeFollowsTheDefaultUser(t *testing.T) {
	f := start(t)
	admin := f.connect()
	admin.expect("ACL SETUSER other on >pw +@all", "+OK")
	f.connectRemotely().expect("AUTH other pw", "-DENIED…")
	admin.expect("ACL SETUSER default >secret", "+OK")
	f.connectRemotely().expect("GET a; AUTH secret; GET a", "-NOAUTH…", "+OK", "$nil")
	admin.expect("ACL SETUSER default nopass", "+OK")
	f.connectRemotely().expect("PING", "-DENIED…")
	admin.expect("ACL SETUSER default off", "+OK")
	f.connectRemotely().expect("PING; AUTH other pw", "-NOAUTH…", "+OK")
}

func TestProtectedModeGivesNoVerdictBeforeTheUsersAreKnown(t *testing.T) {
	t.Parallel()
	f := newFixtureAfter(t, func(b *logBackend) {
		b.loading.Store(true)
		b.down.Store(true)
	})
	f.connectRemotely().expect("PING", "-LOADING…")
	f.loading.Store(false)
	f.connectRemotely().expect("PING", "-CLUSTERDOWN…")
}

func TestMaxClients(t *testing.T) {
	f := start(t, "--maxclients", "2")
	first, second := f.connect(), f.connect()
	first.expect("PING", "+PONG")
	second.expect("PING", "+PONG")
	f.connect().expect("PING", "-ERR max number of clients reached")
	second.expect("QUIT; PING", "+OK")
	second.expectClosed()
	f.connect().expect("PING", "+PONG")
}

func TestTimeoutClosesOnlyIdleClients(t *testing.T) {
	f := start(t)
	subscriber, blocked, idle := f.connect(), f.block("BLPOP q 0"), f.connect()
	subscriber.expect("SUBSCRIBE c", "*[…")
	idle.expect("CONFIG SET timeout 1", "+OK")
	idle.expectClosed()
	subscriber.expect("PING", `*["pong" ""]`)
	f.elsewhere("RPUSH", "q", "a")
	blocked.receive(`*["q" "a"]`)
}

func TestAReplyOverTheOutputLimitClosesTheClient(t *testing.T) {
	f := start(t, "--client-output-buffer-limit", "normal 100000 0 0")
	c := f.connect()
	c.expect("SETRANGE a 98999 x", ":99000")
	c.expect("GET a", `"\x00…`)
	c.expect("SETRANGE a 99999 x", ":100000")
	c.send("GET a")
	c.expectClosed()
}

func TestShutdownAnswersWhatItHasRead(t *testing.T) {
	f := start(t)
	idle, blocked, writer, subscriber := f.connect(), f.block("BLPOP q 0"), f.connect(), f.connect()
	idle.expect("PING", "+PONG")
	subscriber.expect("SUBSCRIBE c", "*[…")
	f.gate.Lock()
	writer.send("INCR n; CLIENT SETNAME w; INCR n")
	f.eventually("the write is in the log", func() bool { return f.writes.Load() == 3 })
	stopped := make(chan error)
	go func() { stopped <- f.server.Shutdown(t.Context()) }()
	idle.expectClosed()
	blocked.receive("-UNBLOCKED…")
	f.gate.Unlock()
	writer.receive(":1", "+OK", ":2")
	writer.expectClosed()
	if err := <-stopped; err != nil {
		t.Fatal(err)
	}
	f.eventually("the subscription has gone", func() bool { return f.machine.Stats().Subscribers == 0 })
}

func TestShutdownGivesUpOnAClientThatDoesNotRead(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("SETRANGE a 1000000 x", ":…")
	c.send(strings.Repeat("GET a;", 12))
	f.eventually("replies are waiting", func() bool { return f.server.clients.All()[0].Outbox.Unsent() > 0 })
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.server.Shutdown(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	f.eventually("it has gone", func() bool { return f.server.clients.Len() == 0 })
}

func TestListenNamesAPortInUse(t *testing.T) {
	taken := freeListener(t)
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	err := start(t, "--port", port, "--peer-port", "1").server.Listen()
	if err == nil || !strings.Contains(err.Error(), port) {
		t.Errorf("got %v", err)
	}
}
