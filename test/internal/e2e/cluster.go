package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// Prepare returns a cluster that has yet to start. Unless the flags say otherwise, its
// commands wait for a quorum as long as the test does, so that an overloaded machine
// cannot turn a pause into an error.
func Prepare(t *testing.T, options testbed.Options) *testbed.Cluster {
	t.Helper()
	options.Flags = append([]string{"--request-timeout", testbed.Patience.String()}, options.Flags...)
	return testbed.NewForTest(t, options)
}

// StartWith is Prepare, and then waits until every node is ready.
func StartWith(t *testing.T, options testbed.Options) *testbed.Cluster {
	t.Helper()
	c := Prepare(t, options)
	Check(t, c.Start(testbed.Context(t)))
	return c
}

// Start is StartWith for a cluster that needs only flags.
func Start(t *testing.T, nodes int, flags ...string) *testbed.Cluster {
	t.Helper()
	return StartWith(t, testbed.Options{Nodes: nodes, Flags: flags})
}

// StartProxy starts a proxy that is told of the given nodes, and is as patient as the test.
func StartProxy(t *testing.T, c *testbed.Cluster, nodes []*testbed.Node, flags ...string) *testbed.Server {
	t.Helper()
	p := c.AddProxy(nodes, append([]string{"--timeout", testbed.Patience.String()}, flags...)...)
	Check(t, p.Start())
	Check(t, p.WaitReady(testbed.Context(t)))
	return p
}

// StartOne starts a cluster of one.
func StartOne(t *testing.T, flags ...string) *testbed.Node {
	t.Helper()
	return Start(t, 1, flags...).Nodes()[0]
}

// Roles waits for a leader. On a busy machine the roles may change at any time.
func Roles(t *testing.T, c *testbed.Cluster) (leader *testbed.Node, followers []*testbed.Node) {
	t.Helper()
	leader, err := c.Leader(testbed.Context(t))
	Check(t, err)
	return leader, c.Nodes(leader)
}

// MakeLeader asks until n leads. A transfer is refused until n has caught up.
func MakeLeader(t *testing.T, n *testbed.Node) {
	t.Helper()
	Eventually(t, func() error {
		if _, err := n.Do(testbed.Context(t), "RAFT", "TRANSFER", n.Name); err != nil {
			return err
		}
		if state := Info(t, n, "raft")["raft_state"]; state != "leader" {
			return fmt.Errorf("%s is a %s", n.Name, state)
		}
		return nil
	})
}

// Remove asks until n is removed. That is refused until the leader finds the rest healthy.
func Remove(t *testing.T, through, n *testbed.Node) {
	t.Helper()
	uncertain := false // an election has hidden the outcome of a try
	Eventually(t, func() error {
		_, err := through.Do(testbed.Context(t), "RAFT", "REMOVE", n.Name)
		if err == nil || uncertain && strings.Contains(err.Error(), "no member is named") {
			return nil
		}
		uncertain = uncertain || strings.Contains(err.Error(), "may or may not") || strings.Contains(err.Error(), "no answer from")
		return err
	})
}

// Rewrite runs BGREWRITEAOF, and waits until n's base holds every earlier write.
func Rewrite(t *testing.T, n *testbed.Node) {
	t.Helper()
	Do(t, n, "DBSIZE") // a read, so that n has caught up
	applied := Info(t, n, "raft").Int("raft_applied_index")
	Do(t, n, "BGREWRITEAOF")
	AwaitInfo(t, n, "raft", func(i testbed.Info) bool { return i.Int("raft_snapshot_index") >= applied })
	AwaitField(t, n, "aof_rewrite_in_progress", "0")
}
