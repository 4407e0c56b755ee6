package apps

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

// python is Debian's, which is the one that sees Debian's packages.
const python = "/usr/bin/python3"

// A cluster is three nodes, in their roles at the start. Applications use follower.
type cluster struct {
	t                       *testing.T
	leader, follower, third *testbed.Node
}

// start starts a cluster whose commands wait for a quorum as long as the test does.
func start(t *testing.T) cluster {
	t.Helper()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Flags: []string{"--request-timeout", testbed.Patience.String()}})
	leader, err := c.Leader(testbed.Context(t))
	check(t, err)
	followers := c.Nodes(leader)
	return cluster{t: t, leader: leader, follower: followers[0], third: followers[1]}
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// spawn starts a program that is aimed at the follower, and kills it when the test ends.
func (c cluster) spawn(t *testing.T, program string, args ...string) *testbed.Process {
	t.Helper()
	logPath := filepath.Join(t.TempDir(), "log")
	process, err := testbed.StartProcess(logPath, []string{
		"REDIS_URL=redis://" + c.follower.Addr(), "NODE_PATH=/usr/share/nodejs", "PYTHONPATH=testdata", "PYTHONDONTWRITEBYTECODE=1",
	}, program, args...)
	check(t, err)
	t.Cleanup(func() {
		if process.Kill(); t.Failed() {
			t.Logf("output of %s %s:\n%s", program, strings.Join(args, " "), testbed.Tail(logPath, 30))
		}
	})
	return process
}

// A conn fails its test on a network error. Replies are written as Reply.String writes them.
type conn struct {
	*testbed.Conn
	t *testing.T
}

func (c cluster) dial(n *testbed.Node) conn {
	c.t.Helper()
	opened, err := testbed.Dial(testbed.Context(c.t), n.Addr())
	check(c.t, err)
	c.t.Cleanup(func() { opened.Close() })
	return conn{opened, c.t}
}

func (c conn) expect(want string, args ...string) {
	c.t.Helper()
	check(c.t, c.Send(args))
	c.receive(want)
}

func (c conn) receive(want string) {
	c.t.Helper()
	if got, err := c.Receive(); err != nil || got.String() != want {
		c.t.Fatalf("got %s, %v; want %s", got, err, want)
	}
}

func (c cluster) awaitBlocked(clients int64) {
	c.t.Helper()
	check(c.t, c.follower.WaitInfo(testbed.Context(c.t), "clients", func(i testbed.Info) bool { return i.Int("blocked_clients") == clients }))
}
