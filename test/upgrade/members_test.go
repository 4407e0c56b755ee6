package upgrade

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestReleasedNodesJoinARestoredOne(t *testing.T) {
	t.Parallel()
	source, backup := startCluster(t, []build{released}).Nodes()[0], filepath.Join(t.TempDir(), "backup")
	e2e.Do(t, source, "SET k v")
	current.must(t, "backup", backup, "--addr", source.Addr())

	nodes := e2e.Prepare(t, testbed.Options{Nodes: 3}).Nodes()
	current.must(t, "restore", backup, "--dir", nodes[0].Dir)
	current.must(t, "restore", backup, "--dir", nodes[2].Dir)
	manual.roll(t, nodes[0])
	released.roll(t, nodes[1])
	manual.roll(t, nodes[2])
	e2e.AwaitField(t, nodes[0], "raft_voters", "3")
	released.roll(t, nodes[0], nodes[2])
	e2e.Dial(t, nodes[2]).Expect("GET k", `"v"`)
	e2e.Do(t, nodes[0], "RAFT VERIFY")
}

func TestReleasedLeaderLeavesASecondNodeOfOneNameOut(t *testing.T) {
	t.Parallel()
	c := startCluster(t, []build{released, released, released})
	leader, followers := e2e.Roles(t, c)
	first := followers[0]
	twin, err := c.Add("--node-name", first.Name)
	e2e.Check(t, err)
	other, err := c.Add("--non-voter", "yes")
	e2e.Check(t, err, twin.Start())
	released.roll(t, other)
	e2e.AwaitLog(t, twin.LogPath, "another member is named")

	// By the time that the other has replaced its old self, so could the twin have.
	firstID, otherID := e2e.Info(t, first, "raft")["raft_node_id"], e2e.Info(t, other, "raft")["raft_node_id"]
	first.Kill()
	e2e.Check(t, other.Wipe(), other.Start())
	var members string
	e2e.Await(t, "the other's old self is gone", func() bool {
		members = e2e.Do(t, leader, "RAFT MEMBERS").String()
		return !strings.Contains(members, otherID)
	})
	if !strings.Contains(members, firstID) || strings.Contains(members, twin.PeerAddr()) {
		t.Fatalf("the members are %s", members)
	}
}
