package testbed

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"
)

// quiet is how long a test listens before it believes that nothing is coming.
const quiet = 100 * time.Millisecond

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// twoNodes returns nodes that are never started; the tests take their sockets.
func twoNodes(t *testing.T) (w *Network, a, b *Node) {
	c := must(NewCluster(Options{Nodes: 2, Proxy: true}))
	t.Cleanup(c.Close)
	return c.Network, c.Nodes()[0], c.Nodes()[1]
}

func expectByte(t *testing.T, conn net.Conn, want byte) {
	t.Helper()
	got := make([]byte, 1)
	_ = conn.SetReadDeadline(time.Now().Add(Patience))
	if _, err := conn.Read(got); err != nil || got[0] != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func expectSilence(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(quiet))
	if n, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("read %d bytes, %v; want silence", n, err)
	}
}

func expectEnd(t *testing.T, what string, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(Patience))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("%s: %v, want EOF", what, err)
	}
}

func TestStreamsWaitOutACut(t *testing.T) {
	w, a, b := twoNodes(t)
	listener := must(net.Listen("tcp", hostPort(b.Host, PeerPort)))
	defer listener.Close()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(a.Host)}}
	atA := must(dialer.Dial("tcp", b.PeerAddr()))
	atB := must(listener.Accept())
	defer atB.Close()
	if got := atB.RemoteAddr().(*net.TCPAddr).IP.String(); got != a.PeerHost {
		t.Errorf("b sees %s, want a's advertised address %s", got, a.PeerHost)
	}

	w.CutOneWay(a, b)
	must(atA.Write([]byte("1")))
	must(atB.Write([]byte("2")))
	expectByte(t, atA, '2')
	expectSilence(t, atB)
	w.Heal()
	expectByte(t, atB, '1')

	w.Slow(b, a, quiet)
	sent := time.Now()
	must(atB.Write([]byte("3")))
	if expectByte(t, atA, '3'); time.Since(sent) < quiet {
		t.Errorf("a byte crossed the slow link in %v", time.Since(sent))
	}

	w.Isolate(b)
	atA.Close()
	expectSilence(t, atB)
	w.Heal()
	expectEnd(t, "after healing", atB)
}

func TestRefusalBreaksTheStreamsDialledOneWay(t *testing.T) {
	w, a, b := twoNodes(t)
	listeners := map[*Node]net.Listener{}
	for _, n := range []*Node{a, b} {
		listeners[n] = must(net.Listen("tcp", hostPort(n.Host, PeerPort)))
		t.Cleanup(func() { listeners[n].Close() })
	}
	dial := func(from, to *Node) net.Conn {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from.Host)}}
		conn := must(dialer.Dial("tcp", to.PeerAddr()))
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	connect := func(from, to *Node) (near, far net.Conn) {
		near, far = dial(from, to), must(listeners[to].Accept())
		t.Cleanup(func() { far.Close() })
		return near, far
	}

	brokenAtA, brokenAtB := connect(a, b)
	sparedAtB, sparedAtA := connect(b, a)
	w.Refuse(a, b)
	expectEnd(t, "the end that dialled", brokenAtA)
	expectEnd(t, "the end that accepted", brokenAtB)
	expectEnd(t, "a new stream", dial(a, b))
	must(sparedAtA.Write([]byte("1")))
	expectByte(t, sparedAtB, '1')

	w.Heal()
	atA, atB := connect(a, b)
	must(atA.Write([]byte("2")))
	expectByte(t, atB, '2')
}

func TestDatagramsVanishInACut(t *testing.T) {
	w, a, b := twoNodes(t)
	listen := func(n *Node) *net.UDPConn {
		conn := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(n.Host), Port: PeerPort}))
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	atA, atB := listen(a), listen(b)
	send := func(from *net.UDPConn, to *Node, text string) {
		must(from.WriteToUDPAddrPort([]byte(text), netip.MustParseAddrPort(to.PeerAddr())))
	}

	w.CutOneWay(b, a)
	send(atB, a, "1")
	send(atA, b, "2")
	expectByte(t, atB, '2')
	expectSilence(t, atA)
}
