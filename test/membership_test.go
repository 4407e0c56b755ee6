package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// members returns RAFT MEMBERS as a map of fields for each member.
func members(t *testing.T, n *testbed.Node) (all []map[string]string, err error) {
	reply, err := n.Do(testbed.Context(t), "RAFT", "MEMBERS")
	for _, item := range reply.Items {
		fields := map[string]string{}
		for pair := range slices.Chunk(item.Items, 2) {
			fields[pair[0].Text] = pair[1].Text
		}
		all = append(all, fields)
	}
	return all, err
}

// awaitMembers waits until the members are exactly these processes, healthy and at
// their present addresses, with the given number of voters among them.
func awaitMembers(t *testing.T, voters int, nodes ...*testbed.Node) {
	t.Helper()
	e2e.Eventually(t, func() error {
		all, err := members(t, nodes[0])
		if err != nil {
			return err
		}
		unsettled := fmt.Errorf("the members are %v", all)
		for _, n := range nodes {
			own, err := n.Info(testbed.Context(t), "raft")
			if err != nil || !slices.ContainsFunc(all, func(m map[string]string) bool {
				return m["id"] == own["raft_node_id"] && m["name"] == n.Name && m["healthy"] == "1" && m["peer_address"] == n.PeerAddr()
			}) || own.Int("raft_voters") != int64(voters) {
				return unsettled
			}
		}
		if len(all) != len(nodes) {
			return unsettled
		}
		return nil
	})
}

func join(t *testing.T, c *testbed.Cluster, flags ...string) *testbed.Node {
	t.Helper()
	n, err := c.Add(flags...)
	e2e.Check(t, err)
	e2e.Check(t, n.Start())
	return n
}

func TestGrowAndShrinkUnderLoad(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 1)
	first := c.Nodes()[0]
	load := startLoad(t, "n", first)
	for _, size := range []int{3, 5} {
		load.advance(t, 10)
		join(t, c)
		join(t, c)
		awaitMembers(t, size, c.Nodes()...)
	}
	e2e.AwaitLog(t, first.LogPath, "give this one the join setting")
	verify(t, c)

	others := c.Nodes(first)
	e2e.MakeLeader(t, others[0]) // so that one removal is the leader's
	for i, n := range others {
		e2e.Remove(t, first, n)
		awaitMembers(t, len(others)-i, append([]*testbed.Node{first}, others[i+1:]...)...)
		load.advance(t, 10)
	}
	load.expectExact(t, first)
}

func TestNonVoterServesReadsAndCountsForNothing(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 1)
	voter, reader := c.Nodes()[0], join(t, c, "--non-voter", "yes")
	awaitMembers(t, 1, voter, reader)
	e2e.Dial(t, voter).Expect("SET k 1", "+OK")
	e2e.Dial(t, reader).Expect("GET k", `"1"`)
	e2e.Dial(t, reader).Expect("INCR k", ":2")
	e2e.Dial(t, voter).ExpectPrefix("RAFT TRANSFER "+reader.Name, "-ERR "+reader.Name+" is not a voter")
	awaitMembers(t, 1, voter, reader)
	reader.Kill()
	e2e.Dial(t, voter).Expect("INCR k", ":3")
}

func TestRemovedNodeSaysSoAndStaysOut(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 5)
	leader, followers := e2e.Roles(t, c)
	live, dead := followers[0], followers[1]
	dead.Kill()
	e2e.Remove(t, followers[2], live)
	e2e.Remove(t, followers[2], dead)
	e2e.Check(t, dead.Start())
	for range 2 {
		for _, n := range []*testbed.Node{live, dead} {
			e2e.AwaitField(t, n, "raft_state", "removed")
			e2e.AwaitLog(t, n.LogPath, "was removed from its cluster")
			e2e.Dial(t, n).ExpectPrefix("SET k v", "-CLUSTERDOWN this node was removed")
			e2e.Check(t, n.Restart())
		}
	}
	awaitMembers(t, 3, leader, followers[2], followers[3])
}

func TestRemovalThatWouldLoseTheQuorumIsRefused(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	leader, followers := e2e.Roles(t, c)
	followers[0].Kill()
	e2e.Eventually(t, func() error {
		all, err := members(t, leader)
		if !slices.ContainsFunc(all, func(m map[string]string) bool { return m["name"] == followers[0].Name && m["healthy"] == "0" }) {
			return fmt.Errorf("the members are %v (%w)", all, err)
		}
		return nil
	})
	admin := e2e.Dial(t, followers[1])
	admin.ExpectPrefix("RAFT REMOVE "+followers[1].Name, "-ERR removing "+followers[1].Name+" would leave no quorum")
	admin.ExpectPrefix("RAFT REMOVE nobody", "-ERR no member is named")
	admin.Expect("SET k v", "+OK")
}

func TestIsolatedLeaderCannotRemoveTheOthers(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
	leader, followers := e2e.Roles(t, c)
	admin := e2e.Dial(t, leader)
	confirmLogin(admin)
	setRequestTimeout(admin, impatience)
	c.Network.Isolate(leader)
	for _, n := range followers {
		admin.ExpectPrefix("RAFT REMOVE "+n.Name, "-")
	}
	admin.ExpectPrefix("SET k v", "-CLUSTERDOWN")
	c.Network.Heal()
	awaitMembers(t, 3, c.Nodes()...)
	e2e.Dial(t, followers[0]).Expect("GET k", "$nil")
}

func TestWipedNodesReplaceThemselves(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	nodes := c.Nodes()
	e2e.Dial(t, nodes[0]).Expect("SET k v", "+OK")
	cluster := e2e.Info(t, nodes[0], "raft")["raft_cluster_id"]
	for _, n := range nodes { // the founder too, and in the end no first disk is left
		old := e2e.Info(t, n, "raft")["raft_node_id"]
		e2e.Check(t, n.Wipe(), n.Start())
		awaitMembers(t, 3, nodes...)
		if now := e2e.Info(t, n, "raft"); now["raft_node_id"] == old || now["raft_cluster_id"] != cluster {
			t.Fatalf("%s was %s of cluster %s, and came back as %v", n.Name, old, cluster, now)
		}
		e2e.Dial(t, n).Expect("GET k", `"v"`)
	}
	verify(t, c)
}

func TestWipedNodeCannotHelpElectOneThatLacksAWrite(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	a, followers := e2e.Roles(t, c)
	b, behind := followers[0], followers[1]
	behind.Kill()
	e2e.Dial(t, a).Expect("SET k v", "+OK")
	a.Kill()
	for _, n := range followers {
		n.Flags = append(n.Flags, "--request-timeout", "2s")
	}
	e2e.Check(t, b.Wipe(), b.Start(), behind.Start())
	e2e.AwaitLog(t, b.LogPath, "peer is up")
	for _, n := range followers {
		e2e.AwaitField(t, n, "loading", "0")
		e2e.Dial(t, n).ExpectPrefix("GET k", "-CLUSTERDOWN")
	}
	e2e.Check(t, a.Start())
	for _, n := range followers {
		e2e.AwaitReply(t, n, "CONFIG SET request-timeout "+testbed.Patience.String(), "+OK")
	}
	awaitMembers(t, 3, c.Nodes()...)
	e2e.Dial(t, a).Expect("GET k", `"v"`)
	verify(t, c)
}

func TestEveryAddressChangesAtOnce(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	nodes := c.Nodes()
	e2e.Dial(t, nodes[0]).Expect("SET k v", "+OK")
	for _, hosts := range [][]string{
		{nodes[1].Host, nodes[2].Host, nodes[0].Host},
		{testbed.RandomHost(), testbed.RandomHost(), testbed.RandomHost()},
	} {
		c.Kill()
		var seeds []string
		for i, n := range nodes {
			n.Host, n.PeerHost = hosts[i], hosts[i]
			seeds = append(seeds, n.PeerAddr())
		}
		for _, n := range nodes {
			n.Flags = append(n.Flags, "--bind", n.Host, "--advertise-host", n.Host, "--join", strings.Join(seeds, ","))
		}
		e2e.Check(t, c.Start(testbed.Context(t)))
		awaitMembers(t, 3, nodes...)
		e2e.Dial(t, nodes[2]).Expect("GET k", `"v"`)
	}
}

func TestMemberListSurvivesSnapshotsAndRestarts(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{"--raft-log-keep-size", "0"}})
	join(t, c)
	awaitMembers(t, 4, c.Nodes()...)
	for range 2 {
		for _, n := range c.Nodes() {
			e2e.Rewrite(t, n)
		}
		c.Kill()
		e2e.Check(t, c.Start(testbed.Context(t)))
	}
	leader, followers := e2e.Roles(t, c)
	c.Network.Isolate(leader)
	e2e.Check(t, followers[0].WaitReady(testbed.Context(t)))
	if all, err := members(t, followers[0]); len(all) != 4 {
		t.Fatalf("the members are %v (%v)", all, err)
	}
	c.Network.Heal()
	awaitMembers(t, 4, c.Nodes()...)
}

func TestSlowNodeCatchesUpUnderSteadyWrites(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{
		"--raft-log-keep-size", "0", "--auto-aof-rewrite-min-size", "32kb",
	}})
	old := c.Nodes()
	load := startLoad(t, "n", old[0])
	load.advance(t, 300)
	slow, err := c.Add()
	e2e.Check(t, err)
	for _, n := range old {
		c.Network.Slow(n, slow, 30*time.Millisecond)
	}
	e2e.Check(t, slow.Start())
	awaitMembers(t, 4, c.Nodes()...)
	load.expectExact(t, slow)
}

func TestRollingRestartCostsOtherNodesClientsNoError(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	for _, n := range c.Nodes() {
		e2e.MakeLeader(t, n)
		staying, own := startLoad(t, n.Name+"-staying", c.Nodes(n)...), startLoad(t, n.Name+"-own", n)
		own.advance(t, 10)
		e2e.Check(t, n.Stop(testbed.Context(t)))
		staying.advance(t, 10)
		e2e.Check(t, n.Start(), n.WaitReady(testbed.Context(t)))
		staying.expectExact(t, n)

		// Every request that the stopping node accepted was answered, so none is in doubt.
		own.stop()
		for _, counter := range own.counters {
			e2e.Dial(t, n).Expect("GET "+counter.key, fmt.Sprintf(`"%d"`, counter.acked.Load()))
		}
	}
}
