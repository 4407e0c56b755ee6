package cluster

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestEveryNodeReadsEveryNodesWrites(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3, 5} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			nodes := startTestNodes(t, size)
			for round := 1; round <= 20; round++ {
				expect.Equal(t, "INCR", nodes[round%size].mustWrite("INCR", "n"), fmt.Sprint(":", round))
				for _, node := range nodes {
					if got := node.mustRead("GET", "n"); !strings.HasSuffix(got, fmt.Sprint("\n", round)) {
						t.Fatalf("after write %d, GET = %q", round, got)
					}
				}
			}
			mustAgree(t, nodes[0], size)
		})
	}
}

func TestWritesApplyOnceWhileLeadershipMoves(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	var acknowledged atomic.Int64
	var finished atomic.Bool
	var writers sync.WaitGroup
	for i := range 9 {
		writers.Go(func() {
			for !finished.Load() {
				if err := nodes[i%3].Write(request("INCR", "n")); err != nil {
					t.Error(err)
					return
				}
				acknowledged.Add(1)
			}
		})
	}
	firstTerm := nodes[0].Status().Term
	expect.Eventually(t, "leadership has moved five times", func() bool {
		_ = nodes[0].Transfer("") // refused while no follower has caught up
		return nodes[0].Status().Term >= firstTerm+5
	})
	finished.Store(true)
	writers.Wait()
	expect.Equal(t, "the counter", nodes[1].mustWrite("INCRBY", "n", "0"), fmt.Sprint(":", acknowledged.Load()))
}

func TestLargeValueGoesInFragments(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	leader, followers := roles(t, nodes)
	before := leader.Status().LastIndex
	followers[0].mustWrite("SET", "big", strings.Repeat("x", 5<<20))
	if entries := leader.Status().LastIndex - before; entries < 10 {
		t.Fatalf("5 MiB took %d entries", entries)
	}
	expect.Equal(t, "STRLEN", followers[1].mustRead("STRLEN", "big"), fmt.Sprint(":", 5<<20))
}

func TestWithoutQuorum(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	survivor := nodes[0]
	survivor.mustWrite("SET", "k", "old")
	for _, node := range nodes[1:] {
		expect.Equal(t, "stopping", node.stop(), nil)
	}
	if err := survivor.options.Config.Set(config.Pair{Name: "request-timeout", Value: "300ms"}); err != nil {
		t.Fatal(err)
	}
	expect.Equal(t, "a read", survivor.Read(request("GET", "k")), ErrClusterDown)
	expect.Eventually(t, "the route has closed", func() bool { return !survivor.Status().InTouch })
	expect.Equal(t, "a write", survivor.Write(request("SET", "k", "never")), ErrClusterDown)
	stale := request("GET", "k")
	survivor.ReadStale(stale)
	expect.Equal(t, "a stale read", string(stale.Reply.Buf), "$3\r\nold\r\n")

	nodes[1].start()
	expect.Equal(t, "GET", nodes[1].mustRead("GET", "k"), "$3\r\nold")
}

func TestSubscribersOfAStoppedNodeAreNotCounted(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	survivor, victim := nodes[0], nodes[1]
	subscribe := func(node *testNode, commands ...[]string) {
		for _, args := range commands {
			node.must(func(r *fsm.Request) error { r.Client = 1; return node.Write(r) }, args)
		}
	}
	subscribe(survivor, []string{"SUBSCRIBE", "news"})
	subscribe(victim, []string{"SUBSCRIBE", "news", "other"}, []string{"PSUBSCRIBE", "n*"})
	expect.Equal(t, "PUBLISH", survivor.mustWrite("PUBLISH", "news", "m"), ":3")

	if err := victim.stop(); err != nil {
		t.Fatal(err)
	}
	expect.Eventually(t, "the pattern is not counted", func() bool { return survivor.mustRead("PUBSUB", "NUMPAT") == ":0" })
	expect.Equal(t, "PUBLISH", survivor.mustWrite("PUBLISH", "news", "m"), ":1")
	expect.Equal(t, "CHANNELS", survivor.mustRead("PUBSUB", "CHANNELS"), "*1\r\n$4\r\nnews")
	expect.Equal(t, "the subscribers in INFO", survivor.Machine().Stats().Subscribers, 1)

	victim.start()
	subscribe(victim, []string{"SUBSCRIBE", "news"})
	expect.Equal(t, "PUBLISH after the restart", survivor.mustWrite("PUBLISH", "news", "m"), ":2")

	// A node that was only cut off proposes nothing, so it is the leader that notices its return.
	survivor.mustWrite(fsm.SetAbsent, victim.Status().NodeID, "1")
	expect.Eventually(t, "it is counted again", func() bool { return survivor.mustWrite("PUBLISH", "news", "m") == ":2" })
}

func TestLeaderExpiresKeysThenFallsSilent(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	nodes[0].mustWrite("SET", "k", "v", "PX", "50")
	for _, node := range nodes {
		expect.Eventually(t, "the key is gone without being read", func() bool { return node.Machine().Stats().Databases[0].Keys == 0 })
	}
	before := nodes[0].Status()
	for range 50 {
		nodes[0].mustRead("GET", "k")
	}
	if after := nodes[0].Status(); after.Term == before.Term && after.LastIndex != before.LastIndex {
		t.Fatalf("reads moved the log from %d to %d", before.LastIndex, after.LastIndex)
	}
}

func TestFollowerCatchesUpFromTheBase(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"wal", "boltdb"} {
		t.Run(store, func(t *testing.T) {
			nodes := startTestNodes(t, 3, "--raft-log-store", store, "--raft-log-keep-size", "0")
			behind, rest := nodes[2], nodes[:2]
			expect.Equal(t, "stopping", behind.stop(), nil)
			for range 20 {
				rest[0].mustWrite("APPEND", "log", "x")
			}
			for _, node := range rest {
				node.mustRead("STRLEN", "log")
				node.rewriteNow()
				expect.Eventually(t, "the log is compacted", func() bool {
					return node.storage.Load().Log.Stats().FirstIndex >= node.Status().SnapshotIndex
				})
			}
			behind.start()
			expect.Equal(t, "STRLEN", behind.mustRead("STRLEN", "log"), ":20")
			if behind.Status().SnapshotIndex == 0 {
				t.Fatal("the follower caught up without a snapshot")
			}
			behind.restart()
			expect.Equal(t, "APPEND", behind.mustWrite("APPEND", "log", "x"), ":21")
			mustAgree(t, behind, 3)
		})
	}
}

// After a restart the AOF is ahead of Raft's replay, and without a quorum it stays so.
func TestRewriteBeforeReplayHasCaughtUp(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3, "--raft-log-keep-size", "0")
	for range 10 {
		nodes[0].mustWrite("INCR", "n")
	}
	for _, node := range nodes {
		expect.Equal(t, "stopping", node.stop(), nil)
	}
	for range 2 {
		nodes[0].restart()
		nodes[0].rewriteNow()
		status := nodes[0].Status()
		expect.Equal(t, "the base's index", status.SnapshotIndex, status.AppliedIndex)
		expect.Equal(t, "voters", status.Voters, 3)
	}
	nodes[1].start()
	nodes[2].start()
	expect.Equal(t, "INCR", nodes[0].mustWrite("INCR", "n"), ":11")
	mustAgree(t, nodes[0], 3)
}

func TestGrownRaftLogStartsARewrite(t *testing.T) {
	t.Parallel()
	node := startTestNodes(t, 1, "--appendonly", "no", "--raft-log-max-size", "1mb")[0]
	node.mustWrite("SET", "k", strings.Repeat("x", 2<<20))
	// The value's first fragments can start a rewrite before it has been applied.
	expect.Eventually(t, "a base holds the value", func() bool { return node.Status().AOF.BaseSize > 2<<20 })
	expect.Eventually(t, "the rewrite has ended", func() bool { return !node.Status().AOF.RewriteInProgress })
	base := node.Status().SnapshotIndex

	node.mustWrite("SET", "other", strings.Repeat("x", 3<<19))
	expect.Equal(t, "a rewrite is due while the log is smaller than the base", node.rewriter.Load().Due(), false)
	expect.Equal(t, "the base's index", node.Status().SnapshotIndex, base)
	node.mustWrite("SET", "other", strings.Repeat("x", 1<<20))
	expect.Eventually(t, "there is a new base", func() bool { return node.Status().SnapshotIndex > base })

	node.mustWrite("APPEND", "k", "y")
	node.restart()
	expect.Equal(t, "STRLEN", node.mustRead("STRLEN", "k"), fmt.Sprint(":", 2<<20+1))
}

func TestSecondProcessIsRefused(t *testing.T) {
	t.Parallel()
	node := startTestNodes(t, 1)[0]
	_, err := Open(node.options)
	if err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Fatalf("Open() = %v", err)
	}
}

func TestStoppedNodeRefusesRequests(t *testing.T) {
	t.Parallel()
	node := startTestNodes(t, 1)[0]
	expect.Equal(t, "stopping", node.stop(), nil)
	for _, err := range []error{node.Write(request("SET", "k", "v")), node.Read(request("GET", "k"))} {
		if !errors.Is(err, failure.ErrStopping) {
			t.Errorf("got %v", err)
		}
	}
}

func TestNodeRemovedBeforeItKnewItWasAMemberStaysOut(t *testing.T) {
	t.Parallel()
	nodes := newTestNodes(t, 3)
	unaware := nodes[2]
	unaware.start()
	dir, newborn := unaware.settings().Dir, t.TempDir()
	expect.NoError(t, unaware.stop(), os.CopyFS(newborn, os.DirFS(dir)))
	for _, node := range nodes {
		node.start()
	}
	unaware.mustRead("DBSIZE")
	expect.NoError(t, unaware.stop(), os.RemoveAll(dir), os.CopyFS(dir, os.DirFS(newborn)))
	nodes[0].mustWrite("SET", "k", "v")
	expect.Eventually(t, "the node has been removed", func() bool { return nodes[0].Remove("n3") == nil })

	for _, node := range nodes[:2] { // so that only their snapshots know
		node.rewriteNow()
		node.restart()
	}
	unaware.start()
	expect.Eventually(t, "the node has been told or taken back", func() bool { return unaware.local.Identity.State().Standing != identity.Fresh })
	expect.Equal(t, "its standing", unaware.local.Identity.State().Standing, identity.Removed)
	mustAgree(t, nodes[0], 2)
}
