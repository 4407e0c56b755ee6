package scripts

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// endless writes, and never ends.
const endless = `redis.call('INCR', 'left') while true do end`

// start returns a cluster whose nodes have a cap on their memory.
func start(t *testing.T, nodes int, flags ...string) *testbed.Cluster {
	t.Helper()
	t.Parallel()
	return e2e.StartWith(t, testbed.Options{Nodes: nodes, Flags: flags, Env: []string{"GOMEMLIMIT=1GiB"}})
}

// send starts commands on a new connection, and leaves their replies to be read.
func send(t *testing.T, n *testbed.Node, commands ...[]string) e2e.Client {
	t.Helper()
	c := e2e.Dial(t, n)
	e2e.Check(t, c.Send(commands...))
	return c
}

func eval(source string, args ...string) []string {
	return append([]string{"EVAL", source, "0"}, args...)
}

// expectNext checks that the next reply holds some text.
func expectNext(c e2e.Client, text string) {
	c.T.Helper()
	if got, err := c.Receive(); err != nil || !strings.Contains(got.String(), text) {
		c.T.Fatalf("got %.200s, %v; want %s", got, err, text)
	}
}

func awaitBusy(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		c := e2e.Dial(t, n)
		e2e.Await(t, n.Name+" is busy", func() bool { return strings.HasPrefix(c.Call("PING").String(), "-BUSY") })
	}
}

// kill asks until there is a script to kill.
func kill(t *testing.T, through *testbed.Node, command string) {
	t.Helper()
	e2e.AwaitReply(t, through, command, "+OK")
}

func expectNothingLeft(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		e2e.Dial(t, n).Expect("EXISTS left", ":0")
	}
	e2e.Do(t, nodes[0], "RAFT VERIFY")
}
