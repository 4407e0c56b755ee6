package test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestWriteThroughEachNodeAndReadThroughTheOthers(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		var clients []e2e.Client
		for _, n := range c.Nodes() {
			clients = append(clients, e2e.Dial(t, n))
			writeSamples(e2e.Dial(t, n), n.Name)
			for _, other := range c.Nodes(n) {
				expectSamples(e2e.Dial(t, other), n.Name)
			}
			if got := e2e.Info(t, n, "replication")["role"]; got != "master" {
				t.Errorf("%s has role %q; clients should see a master everywhere", n.Name, got)
			}
		}
		// Each read follows its write at once, before a follower would have
		// heard of the commit by itself.
		for i := range 150 {
			clients[i%3].Expect("INCR turn", fmt.Sprintf(":%d", i+1))
			clients[(i+1+i/3%2)%3].Expect("GET turn", fmt.Sprintf(`"%d"`, i+1))
		}
		verify(t, c)
	})
}

func TestLeaderKilledUnderLoad(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		for round := range 2 {
			leader, followers := e2e.Roles(t, c)
			load := startLoad(t, fmt.Sprintf("round%d-", round), followers...)
			load.advance(t, 50)
			leader.Kill()
			load.advance(t, 50)
			e2e.Check(t, c.Start(testbed.Context(t)))
			load.expectExact(t, c.Nodes()...)
		}
		verify(t, c)
	})
}

func TestAllNodesKilledUnderLoad(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		var loads []*load
		for round := range 3 {
			loads = append(loads, startLoad(t, fmt.Sprintf("round%d-", round), c.Nodes()...))
			loads[round].advance(t, 100)
			c.Kill()
			loads[round].stop()
			e2e.Check(t, c.Start(testbed.Context(t)))
			for _, load := range loads {
				load.expectNothingLost(t, c.Nodes()...)
			}
		}
		verify(t, c)
	}, "--auto-aof-rewrite-min-size", "4kb", "--raft-log-keep-size", "4kb") // so that kills land among rewrites
}

func TestFollowerCatchesUpFromTheSnapshot(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		leader, followers := e2e.Roles(t, c)
		laggard, writer := followers[0], e2e.Dial(t, leader)
		writer.Expect("SET doomed 1", "+OK")
		e2e.Dial(t, laggard).Expect("GET doomed", `"1"`)
		laggard.Kill()

		writer.Expect("DEL doomed", ":1")
		writeSamples(writer, "missed")
		for i := range 50 {
			writer.Must("SADD wide", strconv.Itoa(i), "member"+strconv.Itoa(i), strings.Repeat("x", 100*i))
		}
		missed := e2e.Info(t, leader, "raft").Int("raft_applied_index")
		for _, n := range c.Nodes(laggard) {
			e2e.Rewrite(t, n)
		}
		for _, n := range c.Nodes(laggard) {
			compacted := func(i testbed.Info) bool { return i.Int("raft_log_size") < 32<<10 } // a quarter of what was written
			e2e.AwaitInfo(t, n, "raft", compacted)
		}
		load := startLoad(t, "meanwhile", c.Nodes(laggard)...)
		e2e.Check(t, c.Start(testbed.Context(t)))
		load.advance(t, 20)
		load.expectExact(t, laggard)

		// It has written far too little to rewrite, so its base came from a peer.
		if got := e2e.Info(t, laggard, "raft").Int("raft_snapshot_index"); got < missed {
			t.Fatalf("the follower's snapshot is at index %d, want at least %d", got, missed)
		}
		for range 2 {
			reader := e2e.Dial(t, laggard)
			expectSamples(reader, "missed")
			reader.Expect("EXISTS doomed", ":0")
			reader.Expect("SMEMBERS wide", writer.Call("SMEMBERS wide").String())
			verify(t, c)
			laggard.Kill()
			e2e.Check(t, c.Start(testbed.Context(t)))
		}
	}, "--raft-log-keep-size", "0")
}

func TestKeysExpireEverywhereAndStayExpired(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	_, followers := e2e.Roles(t, c)
	e2e.Dial(t, followers[0]).Expect("SET lock me PX 200", "+OK")
	for _, n := range c.Nodes() {
		// DBSIZE touches no key, so only the leader's own initiative can bring it to 0.
		reader := e2e.Dial(t, n)
		e2e.Eventually(t, func() error {
			if size := reader.Call("DBSIZE").Text; size != "0" {
				return fmt.Errorf("%s still holds %s keys", n.Name, size)
			}
			return nil
		})
	}
	c.Kill()
	e2e.Check(t, c.Start(testbed.Context(t)))
	e2e.Dial(t, followers[1]).Expect("SET lock you NX", "+OK")
}
