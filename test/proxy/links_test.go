package proxy

import (
	"context"
	"io"
	"log/slog"
	"math"
	"net"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// A faultyProxy is a proxy in the test's process, whose links to a real node fail at chosen moments.
type faultyProxy struct {
	testbed.Endpoint
	*proxy.Proxy
	t *testing.T

	// lifetime returns how many bytes a new link may carry.
	lifetime func() int64
	// lost is a part of a reply. The link that reads it next fails instead.
	lost atomic.Pointer[string]
	// extraLosses is how many further links fail in the same way.
	extraLosses atomic.Int64
	// gate holds new links back while it is locked.
	gate sync.RWMutex

	mu    sync.Mutex
	links []*faultyLink
	cuts  int
}

func startFaultyProxy(t *testing.T, n *testbed.Node, lifetime func() int64) *faultyProxy {
	p := &faultyProxy{Endpoint: testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}, t: t, lifetime: lifetime}
	p.Proxy = proxy.New(proxy.Options{
		Nodes: []string{n.Addr()}, Dial: p.dial, Timeout: testbed.Patience, Settings: config.Default(),
		Commands: fsm.Commands(), Log: slog.New(slog.NewTextHandler(t.Output(), nil)),
	})
	t.Cleanup(func() { p.Shutdown(t.Context()) })
	listener, err := net.Listen("tcp", p.Addr())
	e2e.Check(t, err)
	p.Serve(listener)
	return p
}

func unlimited() int64 { return math.MaxInt64 }

func (p *faultyProxy) dial(ctx context.Context, address string) (net.Conn, error) {
	p.gate.RLock()
	defer p.gate.RUnlock()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	l := &faultyLink{TCPConn: conn.(*net.TCPConn), proxy: p}
	l.left.Store(p.lifetime())
	p.links = append(p.links, l)
	return l, nil
}

// cutLinks fails every open link, and leaves the node to think that they are merely silent.
func (p *faultyProxy) cutLinks() {
	p.mu.Lock()
	links := p.links
	p.links = nil
	p.mu.Unlock()
	for _, l := range links {
		l.fail()
	}
}

// whileCutOff fails every link, and allows no new one until during has returned.
func (p *faultyProxy) whileCutOff(during func()) {
	p.gate.Lock()
	defer p.gate.Unlock()
	p.cutLinks()
	during()
}

// losing runs a step during which a reply that holds a text must be lost.
func (p *faultyProxy) losing(text string, step func()) {
	p.t.Helper()
	p.lost.Store(&text)
	if step(); p.lost.Load() != nil {
		p.t.Fatalf("no reply held %s", strconv.Quote(text))
	}
}

// A faultyLink that has failed stays open at the node until the test ends, as the connection
// to a node that is merely slow would. So only the session's epoch can stop what it has sent.
type faultyLink struct {
	*net.TCPConn
	proxy  *faultyProxy
	left   atomic.Int64
	failed atomic.Bool
	// relaying says that the last request was a client's, so that its reply may be the one to lose.
	relaying atomic.Bool
}

func (l *faultyLink) fail() {
	if !l.failed.Swap(true) {
		l.proxy.mu.Lock()
		l.proxy.cuts++
		l.proxy.mu.Unlock()
		_ = l.CloseRead() // which only wakes the reader
		context.AfterFunc(l.proxy.t.Context(), func() { l.TCPConn.Close() })
	}
}

// allow returns how many of n bytes pass.
func (l *faultyLink) allow(n int) int {
	if l.failed.Load() {
		return 0
	}
	if left := l.left.Add(int64(-n)); left < 0 {
		l.fail()
		return max(n+int(left), 0)
	}
	return n
}

func (l *faultyLink) Read(data []byte) (int, error) {
	if l.failed.Load() {
		return 0, io.EOF
	}
	n, err := l.TCPConn.Read(data)
	if lost := l.proxy.lost.Load(); lost != nil && l.relaying.Load() && strings.Contains(string(data[:n]), *lost) {
		if l.proxy.extraLosses.Add(-1) < 0 {
			l.proxy.lost.Store(nil)
		}
		l.fail()
	}
	if allowed := l.allow(n); allowed < n {
		return allowed, io.EOF
	}
	return n, err
}

var proxysOwnRequest = regexp.MustCompile(`\r\n(HELLO|READY|MEMBERS|DBSIZE)\r\n`)

func (l *faultyLink) Write(data []byte) (int, error) {
	l.relaying.Store(!proxysOwnRequest.Match(data))
	n, err := l.TCPConn.Write(data[:l.allow(len(data))])
	if err == nil && n < len(data) {
		err = io.ErrClosedPipe
	}
	return n, err
}

func (l *faultyLink) Close() error {
	if l.failed.Load() {
		return nil
	}
	return l.TCPConn.Close()
}
