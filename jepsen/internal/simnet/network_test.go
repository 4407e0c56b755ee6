package simnet

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

var (
	client = netip.MustParseAddr("127.0.0.1")
	server = netip.MustParseAddrPort("127.0.0.2:1")
	forth  = Route{client, server.Addr()}
	back   = Route{server.Addr(), client}
)

// connected runs a test in simulated time, with the two ends of a stream.
func connected(t *testing.T, test func(t *testing.T, n *Network, serving *Host, near, far net.Conn)) {
	synctest.Test(t, func(t *testing.T) {
		n := New(time.Second)
		serving := n.Host(server.Addr())
		listener, _, err := serving.Listen(server)
		expect(t, err, nil)
		near, err := n.Host(client).Dial(t.Context(), client, server.String())
		expect(t, err, nil)
		far, err := listener.Accept()
		expect(t, err, nil)
		test(t, n, serving, near, far)
	})
}

func expect(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(conn, text)
	expect(t, err, nil)
}

// expectRead reads for a minute, or to the stream's end.
func expectRead(t *testing.T, conn net.Conn, want string, wantErr error) {
	t.Helper()
	expect(t, conn.SetReadDeadline(time.Now().Add(time.Minute)), nil)
	if got, err := io.ReadAll(conn); string(got) != want || !errors.Is(err, wantErr) {
		t.Fatalf("read %q, %v; want %q, %v", got, err, want, wantErr)
	}
}

func TestDelayKeepsTheOrder(t *testing.T) {
	connected(t, func(t *testing.T, n *Network, _ *Host, near, far net.Conn) {
		began := time.Now()
		n.SetLinks(map[Route]Link{forth: {Delay: time.Second}})
		send(t, near, "slow ")
		n.SetLinks(nil)
		send(t, near, "fast")
		near.Close()
		if expectRead(t, far, "slow fast", nil); time.Since(began) < time.Second {
			t.Errorf("it took %v", time.Since(began))
		}
	})
}

func TestCutHoldsOneDirectionAndHidesADeath(t *testing.T) {
	connected(t, func(t *testing.T, n *Network, serving *Host, near, far net.Conn) {
		n.SetLinks(map[Route]Link{back: {Cut: true}})
		send(t, near, "question")
		send(t, far, "answer")
		expectRead(t, far, "question", os.ErrDeadlineExceeded)
		serving.Kill()
		expectRead(t, near, "", os.ErrDeadlineExceeded)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		_, err := n.Host(client).Dial(ctx, client, server.String())
		expect(t, err, context.DeadlineExceeded)

		n.SetLinks(nil)
		expectRead(t, near, "answer", nil)
		_, err = n.Host(client).Dial(t.Context(), client, server.String())
		expect(t, err, syscall.ECONNREFUSED)
	})
}

func TestRefusalBreaksOnlyWhatWasDialledThatWay(t *testing.T) {
	connected(t, func(t *testing.T, n *Network, _ *Host, near, far net.Conn) {
		n.SetLinks(map[Route]Link{back: {Refused: true}})
		send(t, near, "alive")
		n.SetLinks(map[Route]Link{forth: {Refused: true}})
		expectRead(t, far, "alive", nil)
		expectRead(t, near, "", net.ErrClosed)
	})
}
