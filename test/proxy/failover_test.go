package proxy

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// counters are clients that each increment a key of their own, and insist on every number in turn.
type counters struct {
	t       *testing.T
	counts  []atomic.Int64
	running context.Context
	stop    func() error
}

func startCounters(t *testing.T, s e2e.Server) *counters {
	ctx, cancel := context.WithCancel(t.Context())
	group, ctx := errgroup.WithContext(ctx)
	c := &counters{t: t, counts: make([]atomic.Int64, 4), running: ctx, stop: func() error { cancel(); return group.Wait() }}
	for i := range c.counts {
		conn, key := e2e.Dial(t, s), fmt.Sprint("counter", i)
		var pipeline [][]string
		for range 1 + 3*i {
			pipeline = append(pipeline, []string{"INCR", key}, []string{"GET", key})
		}
		group.Go(func() error {
			for ctx.Err() == nil {
				if err := conn.Send(pipeline...); err != nil {
					return err
				}
				for _, command := range pipeline {
					if command[0] == "INCR" {
						c.counts[i].Add(1)
					}
					if reply, err := conn.Receive(); err != nil || reply.Text != strconv.FormatInt(c.counts[i].Load(), 10) {
						return fmt.Errorf("%s gave %s, %w; want %d", command, reply, err, c.counts[i].Load())
					}
				}
			}
			return nil
		})
	}
	return c
}

func (c *counters) awaitProgress() {
	c.t.Helper()
	for i := range c.counts {
		from := c.counts[i].Load()
		e2e.Await(c.t, "increments", func() bool { return c.counts[i].Load() > from+50 || c.running.Err() != nil })
	}
	if c.running.Err() != nil {
		c.t.Fatal(c.stop())
	}
}

// nodeInUse asks through the proxy.
func nodeInUse(t *testing.T, p *testbed.Server, c *testbed.Cluster) *testbed.Node {
	pid := e2e.Info(t, p, "server").Int("process_id")
	for _, n := range c.Nodes() {
		if int64(n.Process().PID()) == pid {
			return n
		}
	}
	t.Fatalf("no node has the process %d", pid)
	return nil
}

func get(p *testbed.Server, path string) string {
	response, err := http.Get(fmt.Sprintf("http://%s:%d%s", p.Host, testbed.HTTPPort, path))
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // a part will not be what is wanted
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func awaitPage(t *testing.T, p *testbed.Server, path, part string) {
	t.Helper()
	e2e.Eventually(t, func() error {
		if page := get(p, path); !strings.Contains(page, part) {
			return fmt.Errorf("%s lacks %q: %.200s", path, part, page)
		}
		return nil
	})
}

func TestLossOfTheNodeInUseIsOnlyAPause(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
	p := e2e.StartProxy(t, c, c.Nodes(), "--http-port", strconv.Itoa(testbed.HTTPPort))
	load := startCounters(t, p)
	worker := e2e.Dial(t, p)
	e2e.Check(t, worker.Send([]string{"BLPOP", "jobs", "0"}))

	restart := func(n *testbed.Node) { e2e.Check(t, n.Start()) }
	for _, fault := range []struct {
		name       string
		begin, end func(*testbed.Node)
	}{
		{"kill", func(n *testbed.Node) { n.Kill() }, restart},
		{"hang", func(n *testbed.Node) { n.Pause() }, func(n *testbed.Node) { n.Resume() }},
		{"partition", func(n *testbed.Node) { c.Network.Isolate(n) }, func(*testbed.Node) { c.Network.Heal() }},
		{"shutdown", func(n *testbed.Node) { e2e.Check(t, n.Stop(testbed.Context(t))) }, restart},
	} {
		t.Log(fault.name)
		load.awaitProgress()
		victim := nodeInUse(t, p, c)
		fault.begin(victim)
		load.awaitProgress()
		fault.end(victim)
		e2e.Check(t, victim.WaitReady(testbed.Context(t)))
	}

	c.Kill()
	awaitPage(t, p, "/readyz", "503 no-node")
	awaitPage(t, p, "/healthz", "200 ok")
	e2e.Check(t, c.Start(testbed.Context(t)))
	load.awaitProgress()
	e2e.Check(t, load.stop())
	awaitPage(t, p, "/readyz", "200 ready")
	awaitPage(t, p, "/metrics", "holdfast_proxy_unanswered_commands_total 0\n")

	e2e.Do(t, p, "RPUSH jobs first second")
	worker.ExpectNext(`*["jobs" "first"]`)
	worker.Expect("LLEN jobs", ":1")
	e2e.Do(t, p, "RAFT VERIFY")
	e2e.Check(t, p.Stop(testbed.Context(t)))
}

func TestMembersAreLearnedFromOneNode(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Password: "secret"})
	p := e2e.StartProxy(t, c, c.Nodes()[:1], "--http-port", strconv.Itoa(testbed.HTTPPort))
	awaitPage(t, p, "/metrics", "holdfast_proxy_nodes 3\n")
	client := e2e.Dial(t, p)
	client.Run("AUTH secret; INCR n")
	c.Nodes()[0].Kill()
	client.Expect("INCR n", ":2")
}

func TestCommandOutlastsManyLostRepliesWithinTheTimeout(t *testing.T) {
	t.Parallel()
	p := startFaultyProxy(t, e2e.StartOne(t), unlimited)
	client := e2e.Dial(t, p)
	p.extraLosses.Store(30)
	p.losing(":41", func() { client.Expect("INCRBY n 41", ":41") })
}

func TestClientsAreToldWhenNoNodeComesBack(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 1)
	n := c.Nodes()[0]
	p := e2e.StartProxy(t, c, c.Nodes(), "--timeout", "2s")
	reader, worker := e2e.Dial(t, p), e2e.Dial(t, p)
	reader.Must("PING")
	e2e.Check(t, worker.Send([]string{"BLPOP", "jobs", "0"}))
	e2e.AwaitField(t, n, "blocked_clients", "1")
	n.Kill()
	reader.ExpectPrefix("GET k", "-CLUSTERDOWN")
	reader.ExpectClosed()
	if reply, err := worker.Receive(); err != nil || !strings.HasPrefix(reply.String(), "-UNCERTAIN") {
		t.Errorf("the blocked client got %s, %v", reply, err)
	}
	worker.ExpectClosed()
}

func TestAtLevelOneAWriteInFlightIsUncertain(t *testing.T) {
	t.Parallel()
	released, err := testbed.FirstRelease.Build(t.Context())
	e2e.Check(t, err)
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Binary: released})

	t.Run("lost replies", func(t *testing.T) {
		p := startFaultyProxy(t, c.Nodes()[0], unlimited)
		client := e2e.Dial(t, p)
		client.Must("SELECT 2")
		p.losing(":41", func() { client.ExpectPrefix("INCRBY n 41", "-UNCERTAIN") })
		p.losing("41", func() { client.Expect("GET n", `"41"`) })
		client.Run("MULTI; INCR n")
		p.losing(":42", func() { client.ExpectPrefix("EXEC", "-UNCERTAIN") })
		client.Expect("GET n", `"42"`)
	})

	p := c.AddProxy(c.Nodes())
	p.Binary = testbed.BuildForTest(t)
	e2e.Check(t, p.Start(), p.WaitReady(testbed.Context(t)))
	client := e2e.Dial(t, p)
	client.Run("SELECT 2; INCR n")
	nodeInUse(t, p, c).Kill()
	client.Expect("INCR n", ":44")
}
