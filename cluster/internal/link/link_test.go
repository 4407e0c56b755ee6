package link

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/read"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/cluster/internal/write"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/transport"
)

const term = 7

// harness joins the follower a to the leader b over real ports. It stands for the leader's
// Raft and sequencer.
type harness struct {
	leader   *Leader
	follower *Follower
	router   *Router
	proposer *write.Proposer

	commit, followerCommit, followerTerm atomic.Uint64
	forwarded                            chan []byte
}

func (h *harness) CurrentTerm() uint64                               { return term }
func (h *harness) CommitIndex() uint64                               { return h.commit.Load() }
func (h *harness) Progress(raft.ServerID, uint64) guard.Progress     { return guard.Progress{} }
func (h *harness) Hurry(raft.ServerID)                               {}
func (h *harness) Recall(context.Context, write.Follower, int) error { return nil }

func (h *harness) Forward(_ context.Context, _ write.Follower, batch []byte) error {
	h.forwarded <- batch
	return nil
}

func newHarness(t *testing.T) *harness {
	// No keep-alive comes within a test, and a broken link is dialled again when the test asks.
	intervals, timeout := timing.Intervals{Election: time.Hour}, clustertest.Timeout()
	h := &harness{router: NewRouter(timeout), proposer: write.NewProposer(clustertest.Origin, timeout), forwarded: make(chan []byte, 8)}
	h.commit.Store(1)
	h.followerTerm.Store(term)
	h.leader = &Leader{
		Term: term, Raft: h, Sequencer: h, Timing: intervals, Level: func() level.Level { return level.Max }, OldestNeeded: func() uint64 { return 33 },
		Checksums: func(context.Context, func(uint64, uint64) error) {}, Notices: func(context.Context, func(write.Notice) error) {},
		Reads: &read.Leader{
			Raft: h, Term: term, Now: func() int64 { return 1234 },
			Quorum: &read.Quorum{Self: "b", Voters: func() []raft.ServerID { return []raft.ServerID{"a", "b", "c"} }, Timing: intervals},
		},
	}
	a, b := clustertest.Ports(t)
	b.Handle(Service, func(stream *transport.Stream) { h.leader.Serve(t.Context(), stream) })
	h.follower = &Follower{
		Port: a, Router: h.router, Proposer: h.proposer, Timing: intervals, Term: h.followerTerm.Load, Level: h.leader.Level,
		Committed: func(_, index uint64) { h.followerCommit.Store(index) }, Notice: func(write.Notice) {},
	}
	return h
}

// connect opens a link, and returns the follower's route over it.
func (h *harness) connect(t *testing.T) (route Route, disconnect func()) {
	disconnect = task.Start(t.Context(), func(ctx context.Context) { h.follower.Follow(ctx, "b", task.NewSignal()) })
	t.Cleanup(disconnect)
	expect.Eventually(t, "there is a route", func() bool { route, _ = h.router.Current(); return route != nil })
	return route, disconnect
}

func TestUnansweredBatchGoesOverEachNewLink(t *testing.T) {
	h := newHarness(t)
	h.proposer.Submit(clustertest.Request("INCR", "n"), func(error) {})
	_, disconnect := h.connect(t)
	first := <-h.forwarded
	disconnect()
	expect.Equal(t, "the log that is kept without a route", h.router.OldestNeeded(), 1)
	h.connect(t)
	expect.Equal(t, "the second batch", string(<-h.forwarded), string(first))
	expect.Equal(t, "the log that the leader keeps", h.router.OldestNeeded(), 33)
}

func TestFollowerHearsOfACommitWithoutAnotherEntry(t *testing.T) {
	h := newHarness(t)
	h.connect(t)
	h.commit.Store(9)
	h.leader.AnnounceCommit()
	expect.Eventually(t, "the follower knows", func() bool { return h.followerCommit.Load() == 9 })
}

func TestFollowerConfirmsReadsUntilItsTermMovesOn(t *testing.T) {
	h := newHarness(t)
	route, _ := h.connect(t)
	h.commit.Store(9)
	point, err := route.ReadPoint(t.Context())
	expect.NoError(t, err)
	expect.Equal(t, "the follower's read point", point, read.Point{Index: 9, Time: 1234})
	_, err = h.leader.Reads.Point(t.Context(), "") // which takes a probe
	expect.NoError(t, err)

	h.followerTerm.Store(term + 1)
	_, err = route.ReadPoint(t.Context())
	expect.Equal(t, "a read after a later election", err, failure.ErrNoLeader)
}
