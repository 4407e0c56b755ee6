package read

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// testFollower records the last round that it was probed for.
type testFollower struct {
	id         raft.ServerID
	probeRound atomic.Uint64
}

func (f *testFollower) ID() raft.ServerID  { return f.id }
func (f *testFollower) Probe(round uint64) { f.probeRound.Store(round) }

// newTestQuorum returns the quorum of leader a, with a link from each follower.
func newTestQuorum(voters []raft.ServerID, followers ...raft.ServerID) (*Quorum, map[raft.ServerID]*testFollower) {
	q := &Quorum{Self: "a", Timing: timing.Intervals{Election: time.Second}, Voters: func() []raft.ServerID { return append([]raft.ServerID{}, voters...) }}
	links := map[raft.ServerID]*testFollower{}
	for _, id := range followers {
		links[id] = &testFollower{id: id}
		q.Join(links[id])
	}
	return q, links
}

// confirming starts a check, and returns a function that tells whether it has passed.
func confirming(ctx context.Context, q *Quorum, witness raft.ServerID) func() bool {
	result := make(chan error, 1)
	go func() {
		if q.confirm(ctx, nil, witness) == nil {
			result <- nil
		}
	}()
	synctest.Wait()
	return func() bool {
		synctest.Wait()
		return len(result) > 0
	}
}

func TestQuorumCountsOnlyFreshAnswersOfDistinctVoters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, links := newTestQuorum([]raft.ServerID{"a", "b", "c", "d", "e"}, "learner", "b", "c")
		confirming(t.Context(), q, "")
		earlier := q.round
		passed := confirming(t.Context(), q, "learner")

		q.Answered(links["c"], earlier)
		q.Answered(links["learner"], q.round)
		q.Answered(links["b"], q.round)
		q.Answered(links["b"], q.round)
		expect.Equal(t, "passed on an old answer, a non-voter's, or one counted twice", passed(), false)
		q.Answered(links["c"], q.round)
		expect.Equal(t, "passed with three of five", passed(), true)
	})
}

func TestFollowersOwnQuestionCompletesAQuorumOfThree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, _ := newTestQuorum([]raft.ServerID{"a", "b", "c"})
		expect.Equal(t, "passed", confirming(t.Context(), q, "b")(), true)
	})
}

func TestOneFollowerIsAskedUntilItIsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, links := newTestQuorum([]raft.ServerID{"a", "b", "c"}, "b", "c")
		asked := func(id raft.ServerID) bool { synctest.Wait(); return links[id].probeRound.Load() == q.round }
		confirming(t.Context(), q, "")
		expect.Equal(t, "who is asked first", [2]bool{asked("b"), asked("c")}, [2]bool{true, false})
		time.Sleep(q.Timing.LateProbe())
		expect.Equal(t, "c is asked when b is late", asked("c"), true)
		q.Answered(links["c"], q.round)
		confirming(t.Context(), q, "")
		expect.Equal(t, "who is asked next time", [2]bool{asked("b"), asked("c")}, [2]bool{false, true})
	})
}
