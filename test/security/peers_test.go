package security

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

const secret = "0123456789abcdef0123456789abcdef"

// A tap keeps all that crosses the peer links.
type tap struct {
	mu   sync.Mutex
	seen bytes.Buffer
}

func (p *tap) add(data []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.seen.Write(data)
}

func (p *tap) holds(text string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return bytes.Contains(p.seen.Bytes(), []byte(text))
}

func TestOnlyTheSecretHidesPeerTraffic(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{nil, {"--cluster-secret", secret}} {
		c := e2e.Prepare(t, testbed.Options{Nodes: 2, Proxy: true, Flags: flags})
		var wire tap
		c.Network.Tap(wire.add)
		e2e.Check(t, c.Start(testbed.Context(t)))
		for _, n := range c.Nodes() { // one forwards, and one replicates
			e2e.Dial(t, n).Expect("SET k confidential", "+OK")
		}
		if readable := wire.holds("confidential"); readable != (flags == nil) {
			t.Errorf("with flags %v, the value is readable on the wire: %v", flags, readable)
		}
		c.Kill()
	}
}

func TestStrangersOnThePeerPort(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 1, "--cluster-secret", secret)
	n := c.Nodes()[0]

	stranger, err := c.Add("--cluster-secret", strings.ToUpper(secret))
	e2e.Check(t, err)
	e2e.Check(t, stranger.Start())
	const reason = "cluster-secret differs"
	e2e.AwaitLog(t, n.LogPath, reason)
	e2e.AwaitLog(t, stranger.LogPath, reason)

	before := e2e.Info(t, n, "memory")
	const connections, garbageBytes = 32, 4 << 20
	garbage := make([]byte, garbageBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(garbage)
	var senders sync.WaitGroup
	for i := range connections {
		senders.Go(func() {
			expectHangUp(t, n, garbage[i:], []string{"", "\x16\x03\x01\x3f\xff", "HFST\xff\xff\xff\xff"}[i%3])
		})
	}
	senders.Go(func() { expectHangUp(t, n, nil, "") })
	senders.Wait()
	after := e2e.Info(t, n, "memory")
	if grown := after.Int("used_memory_rss") - before.Int("used_memory_rss"); before.Int("used_memory_rss") <= 0 || grown > connections*garbageBytes/4 {
		t.Errorf("the process grew by %d bytes, from %s", grown, before["used_memory_rss"])
	}

	admin := e2e.Dial(t, n)
	admin.Expect("SET k v", "+OK")
	if members := admin.Call("RAFT MEMBERS").String(); !strings.Contains(members, `"n1"`) || strings.Contains(members, `"n2"`) {
		t.Errorf("members: %s", members)
	}
	// The stranger has gone on trying all this time.
	if lines := logLines(t, n, "remote="+stranger.Host+" "); len(lines) != 1 {
		t.Errorf("the refusal should be logged once: %q", lines)
	}
}

func expectHangUp(t *testing.T, n *testbed.Node, garbage []byte, prefix string) {
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", n.PeerAddr())
	if err != nil {
		t.Error(err)
		return
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(testbed.Patience))
	_, _ = (&net.Buffers{[]byte(prefix), garbage}).WriteTo(conn) // the node may hang up first
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the node kept a connection that sent %q and %d bytes of garbage", prefix, len(garbage))
	}
}
