package test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

// samples writes one key of each type and says how to read it back.
var samples = []struct{ write, read, want string }{
	{"SET KEY text EX 100000", "GET KEY", `"text"`},
	{"RPUSH KEY c a b", "LRANGE KEY 0 -1", `*["c" "a" "b"]`},
	{"SADD KEY 3 1 2", "SMEMBERS KEY", `*["1" "2" "3"]`},
	{"HSET KEY y 1 x 2", "HGETALL KEY", `*["y" "1" "x" "2"]`},
	{"ZADD KEY 2.5 b 1 a", "ZRANGE KEY 0 -1 WITHSCORES", `*["a" "1" "b" "2.5"]`},
}

func writeSamples(c client, prefix string) {
	c.t.Helper()
	for i, s := range samples {
		check(c.t, c.do(strings.Replace(s.write, "KEY", prefix+strconv.Itoa(i), 1)).Err())
	}
}

func expectSamples(c client, prefix string) {
	c.t.Helper()
	for i, s := range samples {
		c.expect(strings.Replace(s.read, "KEY", prefix+strconv.Itoa(i), 1), s.want)
	}
}

func TestWriteThroughEachNodeAndReadThroughTheOthers(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		var clients []client
		for _, n := range c.Nodes() {
			clients = append(clients, dial(t, n.Endpoint))
			writeSamples(dial(t, n.Endpoint), n.Name)
			for _, other := range c.Nodes(n) {
				expectSamples(dial(t, other.Endpoint), n.Name)
			}
			if got := info(t, n, "replication")["role"]; got != "master" {
				t.Errorf("%s has role %q; clients should see a master everywhere", n.Name, got)
			}
		}
		// Each read follows its write at once, before a follower would have
		// heard of the commit by itself.
		for i := range 150 {
			clients[i%3].expect("INCR turn", fmt.Sprintf(":%d", i+1))
			clients[(i+1+i/3%2)%3].expect("GET turn", fmt.Sprintf(`"%d"`, i+1))
		}
		verify(t, c)
	})
}

func TestLeaderKilledUnderLoad(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		for round := range 2 {
			leader, followers := roles(t, c)
			load := startLoad(t, fmt.Sprintf("round%d-", round), followers...)
			load.advance(t, 50)
			leader.Kill()
			load.advance(t, 50)
			check(t, c.Start(testbed.Context(t)))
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
			check(t, c.Start(testbed.Context(t)))
			for _, load := range loads {
				load.expectNothingLost(t, c.Nodes()...)
			}
		}
		verify(t, c)
	}, "--auto-aof-rewrite-min-size", "4kb", "--raft-log-keep-size", "4kb") // so that kills land among rewrites
}

func TestFollowerCatchesUpFromTheSnapshot(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, c *testbed.Cluster) {
		leader, followers := roles(t, c)
		laggard, writer := followers[0], dial(t, leader.Endpoint)
		writer.expect("SET doomed 1", "+OK")
		dial(t, laggard.Endpoint).expect("GET doomed", `"1"`)
		laggard.Kill()

		writer.expect("DEL doomed", ":1")
		writeSamples(writer, "missed")
		for i := range 50 {
			check(t, writer.do("SADD wide", strconv.Itoa(i), "member"+strconv.Itoa(i), strings.Repeat("x", 100*i)).Err())
		}
		missed := info(t, leader, "raft").Int("raft_applied_index")
		for _, n := range c.Nodes(laggard) {
			rewrite(t, n)
		}
		for _, n := range c.Nodes(laggard) {
			compacted := func(i testbed.Info) bool { return i.Int("raft_log_size") < 32<<10 } // a quarter of what was written
			check(t, n.WaitInfo(testbed.Context(t), "raft", compacted))
		}
		load := startLoad(t, "meanwhile", c.Nodes(laggard)...)
		check(t, c.Start(testbed.Context(t)))
		load.advance(t, 20)
		load.expectExact(t, laggard)

		// It has written far too little to rewrite, so its base came from a peer.
		if got := info(t, laggard, "raft").Int("raft_snapshot_index"); got < missed {
			t.Fatalf("the follower's snapshot is at index %d, want at least %d", got, missed)
		}
		for range 2 {
			reader := dial(t, laggard.Endpoint)
			expectSamples(reader, "missed")
			reader.expect("EXISTS doomed", ":0")
			reader.expect("SMEMBERS wide", writer.do("SMEMBERS wide").String())
			verify(t, c)
			laggard.Kill()
			check(t, c.Start(testbed.Context(t)))
		}
	}, "--raft-log-keep-size", "0")
}

func TestKeysExpireEverywhereAndStayExpired(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	_, followers := roles(t, c)
	dial(t, followers[0].Endpoint).expect("SET lock me PX 200", "+OK")
	for _, n := range c.Nodes() {
		// DBSIZE touches no key, so only the leader's own initiative can bring it to 0.
		reader := dial(t, n.Endpoint)
		eventually(t, func() error {
			if size := reader.do("DBSIZE").Text; size != "0" {
				return fmt.Errorf("%s still holds %s keys", n.Name, size)
			}
			return nil
		})
	}
	c.Kill()
	check(t, c.Start(testbed.Context(t)))
	dial(t, followers[1].Endpoint).expect("SET lock you NX", "+OK")
}
