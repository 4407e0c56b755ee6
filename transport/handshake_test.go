package transport

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

func wantVerdict(t *testing.T, err error, want wire.Verdict) {
	t.Helper()
	if r, ok := errors.AsType[*refusal](err); !ok || r.verdict != want {
		t.Fatalf("error = %v, want a refusal with verdict %d", err, want)
	}
}

func dialRaw(t *testing.T, n node) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", n.Address())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func wantHangUp(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the node kept the connection open")
	}
}

func TestRefusalsAreLoggedOnceOnBothSides(t *testing.T) {
	for _, c := range []struct {
		name    string
		a, b    Options
		dial    string
		verdict wire.Verdict
		phrase  string
	}{
		{"other secret", Options{Secret: "one"}, Options{Secret: "two"}, "b", wire.WrongSecret, "cluster-secret differs"},
		{"dialer without secret", Options{}, Options{Secret: "two"}, "b", wire.WrongSecret, "the dialer has none"},
		{"listener without secret", Options{Secret: "one"}, Options{}, "b", wire.WrongSecret, "has no cluster-secret"},
		{"other cluster", Options{}, Options{Identity: inCluster("red")}, "b", wire.WrongCluster, "wrong cluster"},
		{"other node", Options{}, Options{}, "c", wire.WrongNode, "wrong node"},
	} {
		t.Run(c.name, func(t *testing.T) {
			a, b := pair(t, c.a, c.b)
			a.Remember("c", b.Address())
			for range 3 {
				_, err := a.Dial(t.Context(), c.dial, echo)
				wantVerdict(t, err, c.verdict)
			}
			eventually(t, "the listener logs", func() bool { return b.log.count(c.phrase) > 0 })
			if a.log.count(c.phrase) != 1 || a.log.count("\n") != 1 || b.log.count("\n") != 1 {
				t.Errorf("logs:\n%s\n%s", &a.log.text, &b.log.text)
			}
		})
	}
}

func TestListenerChecksTheDialersKey(t *testing.T) {
	b := listen(t, Options{NodeID: "b", Secret: "right"})
	other, err := deriveKeys("wrong")
	must(t, err)
	for _, certificates := range [][]tls.Certificate{nil, other.tls.Certificates} {
		conn := tls.Client(dialRaw(t, b), &tls.Config{InsecureSkipVerify: true, Certificates: certificates})
		if _, err := greet(conn, b.hello(echo, "b")); err == nil {
			t.Errorf("accepted with %d certificates", len(certificates))
		}
	}
	if _, err := greet(tls.Client(dialRaw(t, b), b.keys.tls), b.hello(echo, "b")); err != nil {
		t.Errorf("refused with the right key: %v", err)
	}
}

func TestVersionRangesMustOverlap(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	hello := a.hello(echo, "b")
	hello.Newest = newestVersion + 1
	_, err := greet(dialRaw(t, b), hello)
	must(t, err)
	hello.Oldest = newestVersion + 1
	_, err = greet(dialRaw(t, b), hello)
	wantVerdict(t, err, wire.WrongVersion)
}

func TestFreshNodeAdoptsTheFirstClusterThatCallsItsRaft(t *testing.T) {
	fresh := inCluster("")
	blue, b := pair(t, Options{}, Options{Identity: fresh})
	b.Raft(acknowledge)
	red := listen(t, Options{NodeID: "r", Identity: inCluster("red")})
	none := listen(t, Options{NodeID: "n", Identity: inCluster("")})
	red.Remember("b", b.Address())
	red.Remember("c", b.Address())
	none.Remember("b", b.Address())

	early, err := red.Dial(t.Context(), "b", echo)
	must(t, err)
	wantVerdict(t, appendTo(red.Raft(nil), "c"), wire.WrongNode)
	wantVerdict(t, appendTo(none.Raft(nil), "b"), wire.WrongCluster)
	if id := fresh.ClusterID(); id != "" {
		t.Fatalf("adopted %q too early", id)
	}

	must(t, appendTo(blue.Raft(nil), "b"))
	if id := fresh.ClusterID(); id != "blue" {
		t.Fatalf("adopted %q", id)
	}
	wantVerdict(t, appendTo(red.Raft(nil), "b"), wire.WrongCluster)
	wantHangUp(t, withPatience(t, early))
}

func withPatience(t *testing.T, s *Stream) net.Conn {
	must(t, s.SetDeadline(time.Now().Add(patience)))
	return s.link
}

func TestNoRaftUntilTheClusterIDIsStored(t *testing.T) {
	a, b := pair(t, Options{}, Options{Identity: &memoryIdentity{err: errors.New("disk full")}})
	b.Raft(acknowledge)
	wantVerdict(t, appendTo(a.Raft(nil), "b"), wire.Unavailable)
	if b.log.count("disk full") != 1 {
		t.Error("the cause was not logged")
	}
}

func TestGarbageAndSilenceAreHungUpOn(t *testing.T) {
	for _, secret := range []string{"", "secret"} {
		b := listen(t, Options{NodeID: "b", Secret: secret, Timeout: 100 * time.Millisecond})
		for _, input := range []string{"", "HF", "HFST\xff\xff", "HFST\x00\x02\xff\xff", "GET / HTTP/1.1\r\n\r\n", "\x16\x03\x01\xff\xff", "\x16\x03\x01\x01"} {
			conn := dialRaw(t, b)
			_, err := io.WriteString(conn, input)
			must(t, err)
			wantHangUp(t, conn)
		}
	}
}

func TestOldestHandshakeIsDroppedToAdmitPeers(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	var silent []net.Conn
	for range maxHandshakes {
		silent = append(silent, dialRaw(t, b))
	}
	_, err := a.Dial(t.Context(), "b", echo)
	must(t, err)
	wantHangUp(t, silent[0])
	_, err = greet(silent[1], a.hello(echo, "b"))
	must(t, err)
}

func TestListenRejectsBadOptions(t *testing.T) {
	if _, err := Listen(Options{NodeID: "a", Bind: []string{"127.0.0.1", "*"}}); !errors.Is(err, ErrSecretRequired) {
		t.Errorf("wildcard without a secret: %v", err)
	}
	taken := listen(t, Options{NodeID: strings.Repeat("x", maxIDLength)})
	for _, o := range []Options{
		{},
		{NodeID: strings.Repeat("x", maxIDLength+1)},
		{NodeID: "a", AdvertiseHost: "host:1"},
		{NodeID: "a", AdvertiseHost: "0.0.0.0"},
		{NodeID: "a", AdvertiseHost: strings.Repeat("x", maxHostLength+1)},
		{NodeID: "a", Port: taken.sockets.port()},
	} {
		if port, err := Listen(o); err == nil {
			port.Close()
			t.Errorf("accepted %+v", o)
		}
	}
}

func TestBindListAndSourceAddress(t *testing.T) {
	a, b := pair(t, Options{Bind: []string{"127.0.0.7"}}, Options{Bind: []string{"127.0.0.8", "127.0.0.9", "-::1"}})
	sources := make(chan net.Addr, 1)
	b.Handle(echo, func(s *Stream) { sources <- s.link.RemoteAddr() })
	a.Remember("b", "127.0.0.9:"+strconv.Itoa(b.sockets.port()))
	_, err := a.Dial(t.Context(), "b", echo)
	must(t, err)
	if source := await(t, sources).String(); !strings.HasPrefix(source, "127.0.0.7:") {
		t.Errorf("dialled from %s", source)
	}
	if address, _ := b.book.lookup("a"); address != a.Address() {
		t.Errorf("the handshake taught the address %q, want %q", address, a.Address())
	}
}

func TestAdvertiseDetection(t *testing.T) {
	parse := func(list string) (ips []netip.Addr) {
		for ip := range strings.FieldsSeq(list) {
			ips = append(ips, netip.MustParseAddr(ip))
		}
		return ips
	}
	for _, c := range []struct{ bound, local, want string }{
		{"127.0.0.2", "10.0.0.1", "127.0.0.2"},
		{"127.0.0.1 10.0.0.2", "10.0.0.1 10.0.0.2", "10.0.0.2"},
		{"0.0.0.0", "127.0.0.1 169.254.1.1 fd00::1 10.0.0.1", "10.0.0.1"},
		{"0.0.0.0 ::", "127.0.0.1 fe80::1 fd00::1", "fd00::1"},
		{"0.0.0.0", "127.0.0.1", "127.0.0.1"},
	} {
		if got := pickReachable(parse(c.bound), parse(c.local)); got.String() != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
