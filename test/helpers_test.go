package test

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

// start starts a cluster whose commands wait for a quorum as long as the test
// does, so that an overloaded machine cannot turn a pause into an error.
func start(t *testing.T, nodes int, flags ...string) *testbed.Cluster {
	t.Helper()
	flags = append([]string{"--request-timeout", testbed.Patience.String()}, flags...)
	return testbed.StartForTest(t, testbed.Options{Nodes: nodes, Flags: flags})
}

func startOne(t *testing.T, flags ...string) *testbed.Node {
	t.Helper()
	return start(t, 1, flags...).Nodes()[0]
}

func onBothLogStores(t *testing.T, test func(t *testing.T, c *testbed.Cluster), flags ...string) {
	t.Parallel()
	for _, store := range []string{"wal", "boltdb"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			test(t, start(t, 3, append([]string{"--raft-log-store", store}, flags...)...))
		})
	}
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, condition func() error) {
	t.Helper()
	check(t, testbed.Until(testbed.Context(t), condition))
}

func roles(t *testing.T, c *testbed.Cluster) (leader *testbed.Node, followers []*testbed.Node) {
	t.Helper()
	leader, err := c.Leader(testbed.Context(t))
	check(t, err)
	return leader, c.Nodes(leader)
}

func info(t *testing.T, n *testbed.Node, section string) testbed.Info {
	t.Helper()
	fields, err := n.Info(testbed.Context(t), section)
	check(t, err)
	return fields
}

// verify checks that all nodes hold the same state.
func verify(t *testing.T, c *testbed.Cluster) {
	t.Helper()
	_, err := c.Nodes()[0].Do(testbed.Context(t), "RAFT", "VERIFY")
	check(t, err)
}

// rewrite runs BGREWRITEAOF and waits until the base holds all that n had applied.
func rewrite(t *testing.T, n *testbed.Node) {
	t.Helper()
	c := dial(t, n.Endpoint)
	c.do("DBSIZE") // a read, so that n has caught up
	applied := info(t, n, "raft").Int("raft_applied_index")
	c.expectPrefix("BGREWRITEAOF", "+Background")
	ctx := testbed.Context(t)
	check(t, n.WaitInfo(ctx, "raft", func(i testbed.Info) bool { return i.Int("raft_snapshot_index") >= applied }))
	check(t, n.WaitInfo(ctx, "persistence", func(i testbed.Info) bool { return i.Int("aof_rewrite_in_progress") == 0 }))
}

// A client is a connection that fails its test on a network error. Commands are
// split at spaces, and replies are written as Reply.String writes them.
type client struct {
	*testbed.Conn
	t *testing.T
}

func dial(t *testing.T, e testbed.Endpoint) client {
	t.Helper()
	conn, err := testbed.Dial(testbed.Context(t), e.Addr())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return client{conn, t}
}

func (c client) do(command string, more ...string) testbed.Reply {
	c.t.Helper()
	reply, err := c.Do(append(strings.Fields(command), more...)...)
	if err != nil {
		c.t.Fatalf("%s on %s: %v", command, c.RemoteAddr(), err)
	}
	return reply
}

func (c client) expect(command, want string) {
	c.t.Helper()
	if got := c.do(command).String(); got != want {
		c.t.Fatalf("%s on %s: got %.200s, want %s", command, c.RemoteAddr(), got, want)
	}
}

func (c client) expectPrefix(command, want string) {
	c.t.Helper()
	if got := c.do(command).String(); !strings.HasPrefix(got, want) {
		c.t.Fatalf("%s on %s: got %.200s, want %s…", command, c.RemoteAddr(), got, want)
	}
}

// pipeline sends commands at once and fails on any error reply.
func (c client) pipeline(commands [][]string) {
	c.t.Helper()
	check(c.t, c.Send(commands...))
	for range commands {
		reply, err := c.Receive()
		check(c.t, err, reply.Err())
	}
}

func redisCLI(t *testing.T, e testbed.Endpoint, input string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(testbed.Context(t), "redis-cli", append(e.CLIArgs(), args...)...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("redis-cli %v: %v\n%s", args, err, out)
	}
	return string(out)
}

// A load is a set of clients that each increment a counter of their own, and
// check that every reply is the next number.
type load struct {
	counters []*counter
	stop     func()
}

type counter struct {
	key   string
	acked atomic.Int64
	// err is what ended the client early. It may be read after stop.
	err error
}

var errMiscounted = errors.New("miscounted")

func startLoad(t *testing.T, name string, nodes ...*testbed.Node) *load {
	const clientsPerNode = 4
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	l := &load{stop: func() { cancel(); clients.Wait() }}
	t.Cleanup(cancel)
	for i := range clientsPerNode * len(nodes) {
		c, conn := &counter{key: name + strconv.Itoa(i)}, dial(t, nodes[i%len(nodes)].Endpoint)
		l.counters = append(l.counters, c)
		clients.Go(func() {
			for ctx.Err() == nil && c.err == nil {
				c.err = c.increment(conn.Conn)
			}
		})
	}
	return l
}

func (c *counter) increment(conn *testbed.Conn) error {
	reply, err := conn.Do("INCR", c.key)
	if err = errors.Join(err, reply.Err()); err != nil {
		return err
	}
	if want := c.acked.Add(1); reply.Text != strconv.FormatInt(want, 10) {
		return fmt.Errorf("%w: INCR number %d of %s returned %s", errMiscounted, want, c.key, reply)
	}
	return nil
}

// advance waits until every client has had n more writes acknowledged.
func (l *load) advance(t *testing.T, n int64) {
	t.Helper()
	goals := map[*counter]int64{}
	for _, c := range l.counters {
		goals[c] = c.acked.Load() + n
	}
	for c, goal := range goals {
		err := testbed.Until(testbed.Context(t), func() error {
			if got := c.acked.Load(); got < goal {
				return fmt.Errorf("%s is stuck at %d", c.key, got)
			}
			return nil
		})
		if err != nil {
			l.stop()
			t.Fatal(err, "; its client's error: ", c.err)
		}
	}
}

// expectExact stops the load, and checks that no client saw an error and that
// each node holds exactly the acknowledged counts.
func (l *load) expectExact(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	l.stop()
	for _, n := range nodes {
		reader := dial(t, n.Endpoint)
		for _, c := range l.counters {
			check(t, c.err)
			reader.expect("GET "+c.key, fmt.Sprintf(`"%d"`, c.acked.Load()))
		}
	}
}

// expectNothingLost is expectExact for clients whose node was killed, and whose
// last write may therefore have applied unacknowledged.
func (l *load) expectNothingLost(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	l.stop()
	for _, n := range nodes {
		reader := dial(t, n.Endpoint)
		for _, c := range l.counters {
			got, _ := strconv.ParseInt(reader.do("GET", c.key).Text, 10, 64)
			if acked := c.acked.Load(); got < acked || got > acked+1 || errors.Is(c.err, errMiscounted) {
				t.Fatalf("%s holds %s = %d after %d acknowledged writes; its client's error: %v", n.Name, c.key, got, acked, c.err)
			}
		}
	}
}
