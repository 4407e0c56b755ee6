package test

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

const nameIsTaken = "another member is named"

func joinAs(t *testing.T, c *testbed.Cluster, namesake *testbed.Node, flags ...string) *testbed.Node {
	t.Helper()
	n := join(t, c, append(flags, "--node-name", namesake.Name)...)
	n.Name = namesake.Name
	return n
}

// awaitReplacement wipes a new non-voter, waits until it has replaced its old self, and
// removes it. Any replacement that was due before has then had its turn.
func awaitReplacement(t *testing.T, c *testbed.Cluster, through *testbed.Node) {
	t.Helper()
	n := join(t, c, "--non-voter", "yes")
	e2e.Check(t, n.WaitReady(testbed.Context(t)))
	old := e2e.Info(t, n, "raft")["raft_node_id"]
	e2e.Check(t, n.Wipe(), n.Start())
	e2e.Await(t, "the old self is gone", func() bool { return !isMember(t, through, old) })
	e2e.Remove(t, through, n)
	n.Kill()
}

func isMember(t *testing.T, through *testbed.Node, id string) bool {
	t.Helper()
	return strings.Contains(e2e.Do(t, through, "RAFT MEMBERS").String(), id)
}

func TestSecondNodeOfOneNameStaysOutUntilTheFirstIsRemoved(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	nodes := c.Nodes()
	a, b := nodes[0], nodes[1]
	id := e2e.Info(t, b, "raft")["raft_node_id"]
	twin := joinAs(t, c, b)
	e2e.AwaitLog(t, twin.LogPath, nameIsTaken)
	e2e.AwaitField(t, twin, "loading", "0")
	e2e.Dial(t, twin).ExpectPrefix("SET k v", "-CLUSTERDOWN this node is on hold: "+nameIsTaken)

	b.Kill()
	e2e.Check(t, twin.Restart())
	e2e.MakeLeader(t, nodes[2])
	e2e.MakeLeader(t, a)
	awaitReplacement(t, c, a)
	if !isMember(t, a, id) {
		t.Fatal("the real one was replaced")
	}
	e2e.Check(t, b.Start())
	awaitMembers(t, 3, nodes...)

	e2e.Remove(t, a, b)
	awaitMembers(t, 3, a, twin, nodes[2])
	e2e.AwaitReply(t, twin, "SET k v", "+OK")
}

func TestMemberThatTakesALiveMembersNameLeavesItAlone(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	a, b := c.Nodes()[0], c.Nodes()[1]
	id := e2e.Info(t, b, "raft")["raft_node_id"]
	twin := join(t, c, "--non-voter", "yes")
	e2e.Check(t, twin.WaitReady(testbed.Context(t)))
	twin.Flags = append(twin.Flags, "--node-name", b.Name)
	e2e.Check(t, twin.Restart())
	e2e.AwaitLog(t, twin.LogPath, nameIsTaken)
	b.Kill()
	awaitReplacement(t, c, a)
	if !isMember(t, a, id) {
		t.Fatal("the real one was replaced")
	}
}

func TestWipedNodeAtANewAddressReplacesItself(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	nodes := c.Nodes()
	nodes[1].Kill() // gossip takes it for alive for some seconds yet
	successor := joinAs(t, c, nodes[1])
	awaitMembers(t, 3, nodes[0], successor, nodes[2])
}

func TestFoundersMayShareAName(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3, "--node-name", "same")
	n := c.Nodes()[0]
	before := e2e.Read(t, n.LogPath)
	e2e.Check(t, n.Restart(), n.WaitReady(testbed.Context(t)))
	verify(t, c)
	if strings.Contains(strings.TrimPrefix(e2e.Read(t, n.LogPath), before), nameIsTaken) {
		t.Error("a voter took itself for a newcomer")
	}
}
