package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testbed"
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
	eventually(t, func() error {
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
	check(t, err)
	check(t, n.Start())
	return n
}

// remove asks until the leader finds the rest healthy, which on a busy machine may take a moment.
func remove(t *testing.T, through, n *testbed.Node) {
	t.Helper()
	eventually(t, func() error {
		_, err := through.Do(testbed.Context(t), "RAFT", "REMOVE", n.Name)
		return err
	})
}

func makeLeader(t *testing.T, n *testbed.Node) {
	t.Helper()
	eventually(t, func() error {
		if _, err := n.Do(testbed.Context(t), "RAFT", "TRANSFER", n.Name); err != nil {
			return err
		}
		if state := info(t, n, "raft")["raft_state"]; state != "leader" {
			return fmt.Errorf("%s is a %s", n.Name, state)
		}
		return nil
	})
}

func awaitLog(t *testing.T, n *testbed.Node, text string) {
	t.Helper()
	eventually(t, func() error {
		if !strings.Contains(testbed.Tail(n.LogPath, 1000), text) {
			return fmt.Errorf("%s has not logged %q", n.Name, text)
		}
		return nil
	})
}

func TestGrowAndShrinkUnderLoad(t *testing.T) {
	t.Parallel()
	c := start(t, 1)
	first := c.Nodes()[0]
	load := startLoad(t, "n", first)
	for _, size := range []int{3, 5} {
		load.advance(t, 10)
		join(t, c)
		join(t, c)
		awaitMembers(t, size, c.Nodes()...)
	}
	awaitLog(t, first, "give this one the join setting")
	verify(t, c)

	others := c.Nodes(first)
	makeLeader(t, others[0]) // so that one removal is the leader's
	for i, n := range others {
		remove(t, first, n)
		awaitMembers(t, len(others)-i, append([]*testbed.Node{first}, others[i+1:]...)...)
		load.advance(t, 10)
	}
	load.expectExact(t, first)
}

func TestNonVoterServesReadsAndCountsForNothing(t *testing.T) {
	t.Parallel()
	c := start(t, 1)
	voter, reader := c.Nodes()[0], join(t, c, "--non-voter", "yes")
	awaitMembers(t, 1, voter, reader)
	dial(t, voter.Endpoint).expect("SET k 1", "+OK")
	dial(t, reader.Endpoint).expect("GET k", `"1"`)
	dial(t, reader.Endpoint).expect("INCR k", ":2")
	dial(t, voter.Endpoint).expectPrefix("RAFT TRANSFER "+reader.Name, "-ERR "+reader.Name+" is not a voter")
	awaitMembers(t, 1, voter, reader)
	reader.Kill()
	dial(t, voter.Endpoint).expect("INCR k", ":3")
}

func TestRemovedNodeSaysSoAndStaysOut(t *testing.T) {
	t.Parallel()
	c := start(t, 5)
	leader, followers := roles(t, c)
	live, dead := followers[0], followers[1]
	dead.Kill()
	remove(t, followers[2], live)
	remove(t, followers[2], dead)
	check(t, dead.Start())
	for range 2 {
		for _, n := range []*testbed.Node{live, dead} {
			check(t, n.WaitInfo(testbed.Context(t), "raft", func(i testbed.Info) bool { return i["raft_state"] == "removed" }))
			awaitLog(t, n, "was removed from its cluster")
			dial(t, n.Endpoint).expectPrefix("SET k v", "-CLUSTERDOWN this node was removed")
			check(t, n.Restart())
		}
	}
	awaitMembers(t, 3, leader, followers[2], followers[3])
}

func TestRemovalThatWouldLoseTheQuorumIsRefused(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	leader, followers := roles(t, c)
	followers[0].Kill()
	eventually(t, func() error {
		all, err := members(t, leader)
		if !slices.ContainsFunc(all, func(m map[string]string) bool { return m["name"] == followers[0].Name && m["healthy"] == "0" }) {
			return fmt.Errorf("the members are %v (%w)", all, err)
		}
		return nil
	})
	admin := dial(t, followers[1].Endpoint)
	admin.expectPrefix("RAFT REMOVE "+followers[1].Name, "-ERR removing "+followers[1].Name+" would leave no quorum")
	admin.expectPrefix("RAFT REMOVE nobody", "-ERR no member is named")
	admin.expect("SET k v", "+OK")
}

func TestIsolatedLeaderCannotRemoveTheOthers(t *testing.T) {
	t.Parallel()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true})
	leader, followers := roles(t, c)
	admin := dial(t, leader.Endpoint)
	admin.expect("CONFIG SET request-timeout 500ms", "+OK")
	c.Network.Isolate(leader)
	for _, n := range followers {
		admin.expectPrefix("RAFT REMOVE "+n.Name, "-")
	}
	admin.expectPrefix("SET k v", "-CLUSTERDOWN")
	c.Network.Heal()
	awaitMembers(t, 3, c.Nodes()...)
	dial(t, followers[0].Endpoint).expect("GET k", "$nil")
}

func TestWipedNodesReplaceThemselves(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	nodes := c.Nodes()
	dial(t, nodes[0].Endpoint).expect("SET k v", "+OK")
	cluster := info(t, nodes[0], "raft")["raft_cluster_id"]
	for _, n := range nodes { // the founder too, and in the end no first disk is left
		old := info(t, n, "raft")["raft_node_id"]
		check(t, n.Wipe(), n.Start())
		awaitMembers(t, 3, nodes...)
		if now := info(t, n, "raft"); now["raft_node_id"] == old || now["raft_cluster_id"] != cluster {
			t.Fatalf("%s was %s of cluster %s, and came back as %v", n.Name, old, cluster, now)
		}
		dial(t, n.Endpoint).expect("GET k", `"v"`)
	}
	verify(t, c)
}

func TestWipedNodeCannotHelpElectOneThatLacksAWrite(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	a, followers := roles(t, c)
	b, behind := followers[0], followers[1]
	behind.Kill()
	dial(t, a.Endpoint).expect("SET k v", "+OK")
	a.Kill()
	for _, n := range followers {
		n.Flags = append(n.Flags, "--request-timeout", "2s")
	}
	check(t, b.Wipe(), b.Start(), behind.Start())
	awaitLog(t, b, "peer is up")
	for _, n := range followers {
		check(t, n.WaitInfo(testbed.Context(t), "persistence", func(i testbed.Info) bool { return i.Int("loading") == 0 }))
		dial(t, n.Endpoint).expectPrefix("GET k", "-CLUSTERDOWN")
	}
	check(t, a.Start())
	awaitMembers(t, 3, c.Nodes()...)
	dial(t, a.Endpoint).expect("GET k", `"v"`)
	verify(t, c)
}

func TestEveryAddressChangesAtOnce(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	nodes := c.Nodes()
	dial(t, nodes[0].Endpoint).expect("SET k v", "+OK")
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
		check(t, c.Start(testbed.Context(t)))
		awaitMembers(t, 3, nodes...)
		dial(t, nodes[2].Endpoint).expect("GET k", `"v"`)
	}
}

func TestMemberListSurvivesSnapshotsAndRestarts(t *testing.T) {
	t.Parallel()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{"--raft-log-keep-size", "0"}})
	join(t, c)
	awaitMembers(t, 4, c.Nodes()...)
	for range 2 {
		for _, n := range c.Nodes() {
			rewrite(t, n)
		}
		c.Kill()
		check(t, c.Start(testbed.Context(t)))
	}
	leader, followers := roles(t, c)
	c.Network.Isolate(leader)
	check(t, followers[0].WaitReady(testbed.Context(t)))
	if all, err := members(t, followers[0]); len(all) != 4 {
		t.Fatalf("the members are %v (%v)", all, err)
	}
	c.Network.Heal()
	awaitMembers(t, 4, c.Nodes()...)
}

func TestSlowNodeCatchesUpUnderSteadyWrites(t *testing.T) {
	t.Parallel()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{
		"--request-timeout", testbed.Patience.String(), "--raft-log-keep-size", "0", "--auto-aof-rewrite-min-size", "32kb",
	}})
	old := c.Nodes()
	load := startLoad(t, "n", old[0])
	load.advance(t, 300)
	slow, err := c.Add()
	check(t, err)
	for _, n := range old {
		c.Network.Slow(n, slow, 30*time.Millisecond)
	}
	check(t, slow.Start())
	awaitMembers(t, 4, c.Nodes()...)
	load.expectExact(t, slow)
}

func TestRollingRestartCostsOtherNodesClientsNoError(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	for _, n := range c.Nodes() {
		makeLeader(t, n)
		staying, own := startLoad(t, n.Name+"-staying", c.Nodes(n)...), startLoad(t, n.Name+"-own", n)
		own.advance(t, 10)
		check(t, n.Stop(testbed.Context(t)))
		staying.advance(t, 10)
		check(t, n.Start(), n.WaitReady(testbed.Context(t)))
		staying.expectExact(t, n)

		// Every request that the stopping node accepted was answered, so none is in doubt.
		own.stop()
		for _, counter := range own.counters {
			dial(t, n.Endpoint).expect("GET "+counter.key, fmt.Sprintf(`"%d"`, counter.acked.Load()))
		}
	}
}
