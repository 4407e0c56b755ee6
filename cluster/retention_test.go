package cluster

import (
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestSlowFollowerNeedsNoSnapshotAfterAChangeOfLeader(t *testing.T) {
	t.Parallel()
	// A rewrite lets a node compact at once, whether it leads by then or not.
	for name, rewritesFirst := range map[string]bool{"the new leader rewrites": false, "it rewrote as a follower": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			leader, followers := startOnHangingDisks(t, "--raft-log-keep-size", "0", "--election-timeout", "1s")
			next, slow := followers[0], followers[1]
			expect.NoError(t, next.level.Wait(t.Context(), level.Second))
			rewrite := func() {
				next.rewriteNow()
				time.Sleep(3 * task.TickPeriod) // for the compaction that must not come
			}

			reached, release := slow.hang("sync", datadir.LogDir)
			defer release()
			written := make(chan error, 1)
			slow.Submit(request("INCR", "n"), func(err error) { written <- err })
			expect.Eventually(t, "the follower is held up", reached)
			for range 5 {
				next.mustWrite("SET", "padding", strings.Repeat("x", 10_000))
			}
			if rewritesFirst {
				rewrite()
			}
			expect.NoError(t, leader.Transfer(next.Status().Name))
			if !rewritesFirst {
				rewrite()
			}
			release()
			expect.NoError(t, <-written, slow.Barrier())
			expect.Equal(t, "the follower's snapshot", slow.Status().SnapshotIndex, 0)
			expect.Eventually(t, "the log is compacted", func() bool { return next.Status().LogBytes < 20_000 })
		})
	}
}
