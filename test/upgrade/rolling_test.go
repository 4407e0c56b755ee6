package upgrade

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestRollingUpgradeUnderLoad(t *testing.T) {
	t.Parallel()
	for format, flags := range formats {
		// The first node is the first to be upgraded, and the last the last.
		for kind, leader := range map[string]int{"new": 0, "released": 2} {
			t.Run(fmt.Sprintf("%s with a %s leader", format, kind), func(t *testing.T) {
				t.Parallel()
				c := startCluster(t, []build{released, released, released}, flags...)
				nodes := c.Nodes()
				e2e.MakeLeader(t, nodes[leader])
				for i, n := range nodes {
					last := i == len(nodes)-1
					counts := underLoad(t, n.Name, c.Nodes(n), func(progress func()) {
						progress()
						current.roll(t, n)
						if last {
							awaitMaxLevel(t, nodes...)
						} else {
							e2e.MakeLeader(t, nodes[leader])
						}
						progress()
					})
					for key, count := range counts {
						e2e.Dial(t, n).Expect("GET "+key, fmt.Sprintf(`"%d"`, count))
					}
					e2e.Do(t, n, "RAFT VERIFY")
					if !last {
						expectLevel(t, n, level.First)
					}
				}
				e2e.Dial(t, nodes[0]).Run("SET lock me; SET lock you IFEQ me")
				e2e.Dial(t, nodes[1]).Expect("DELIFEQ lock you", ":1")
			})
		}
	}
}

// installSnapshot has a follower lose its disk, and copy the leader's base.
func installSnapshot(t *testing.T, leader, follower *testbed.Node, others []*testbed.Node, seed uint64) {
	t.Helper()
	const installed = "Installed remote snapshot"
	before := strings.Count(e2e.Read(t, follower.LogPath), installed)
	oldID := e2e.Info(t, follower, "raft")["raft_node_id"]
	e2e.MakeLeader(t, leader)
	e2e.Check(t, follower.Wipe())
	writeAnyData(e2e.Dial(t, leader), seed)
	for _, n := range others {
		e2e.Rewrite(t, n)
	}
	e2e.Check(t, follower.Start())
	e2e.Await(t, "a snapshot is installed", func() bool { return strings.Count(e2e.Read(t, follower.LogPath), installed) > before })
	e2e.Await(t, "its old self is gone", func() bool { return !strings.Contains(e2e.Do(t, leader, "RAFT MEMBERS").String(), oldID) })
	e2e.AwaitField(t, leader, "raft_voters", "3")
	e2e.Do(t, leader, "RAFT VERIFY")
}

func TestAnyNodeCanStepBackUntilTheLevelRises(t *testing.T) {
	t.Parallel()
	inBothFormats(t, func(t *testing.T, flags []string) {
		c := startCluster(t, []build{manual, released, current}, append(flags, "--raft-log-keep-size", "0")...)
		nodes := c.Nodes()
		installSnapshot(t, nodes[0], nodes[1], c.Nodes(nodes[1]), 1)
		installSnapshot(t, nodes[1], nodes[2], c.Nodes(nodes[2]), 2)

		current.roll(t, nodes[1]) // and only auto-upgrade holds the level
		e2e.MakeLeader(t, nodes[1])
		e2e.Rewrite(t, nodes[1])
		writeAnyData(e2e.Dial(t, nodes[1]), 3)
		expectLevel(t, nodes[1], level.First)
		want := contents(t, nodes[1])

		c.Kill()
		released.install(t, nodes...)
		e2e.Check(t, c.Start(testbed.Context(t)))
		e2e.Do(t, nodes[0], "RAFT VERIFY")
		for _, n := range nodes {
			expectContents(t, n, want)
			expectNoRepair(t, n)
		}
	})
}

func TestEveryMemberHoldsTheLevel(t *testing.T) {
	t.Parallel()
	c := startCluster(t, []build{current, current, released})
	nodes := c.Nodes()
	reader, err := c.Add("--non-voter", "yes")
	e2e.Check(t, err)
	released.roll(t, reader)
	awaitHeldBy := func(holder string) {
		t.Helper()
		e2e.Eventually(t, func() error {
			if reply := e2e.Dial(t, nodes[0]).Call("RAFT UPGRADE").String(); !strings.HasSuffix(reply, "held at level 1 by "+holder) {
				return fmt.Errorf("RAFT UPGRADE gave %s", reply)
			}
			return nil
		})
		expectLevel(t, nodes[0], level.First)
	}

	current.roll(t, nodes[2])
	awaitHeldBy("n4 (older release)")
	e2e.Check(t, nodes[2].Stop(testbed.Context(t)))
	current.roll(t, reader)
	awaitHeldBy("n3 (absent)")
	e2e.Check(t, reader.Stop(testbed.Context(t)))
	current.roll(t, nodes[2])
	awaitHeldBy("n4 (absent)")

	e2e.Remove(t, nodes[0], reader)
	awaitMaxLevel(t, nodes...)
}

func TestARaiseThatIsGivenUpFreesThoseWhoPledged(t *testing.T) {
	t.Parallel()
	c := startCluster(t, []build{manual, manual, released})
	nodes := c.Nodes()
	late := nodes[2]
	manual.roll(t, late)
	e2e.MakeLeader(t, nodes[0])
	e2e.Eventually(t, func() error {
		if reply := e2e.Dial(t, nodes[0]).Call("DELIFEQ k v").String(); !strings.HasSuffix(reply, "n3 (auto-upgrade no)") {
			return fmt.Errorf("DELIFEQ gave %s", reply)
		}
		return nil
	})

	late.Kill() // so its announcement is stale
	e2e.Dial(t, nodes[0]).ExpectPrefix("RAFT UPGRADE", "-ERR n3 did not pledge")
	released.roll(t, late)
	for _, n := range nodes[:2] {
		e2e.AwaitLog(t, n.LogPath, "may step back again")
		released.roll(t, n)
	}
	e2e.Do(t, late, "RAFT VERIFY")
}

// expectNoRepair checks that a node has neither cut a file nor set one aside.
func expectNoRepair(t *testing.T, n *testbed.Node) {
	t.Helper()
	for _, pattern := range []string{"damaged-*", "appendonlydir/*.cut"} {
		if found, err := filepath.Glob(filepath.Join(n.Dir, pattern)); err != nil || len(found) > 0 {
			t.Fatalf("%s has %q (%v)", n.Name, found, err)
		}
	}
}
