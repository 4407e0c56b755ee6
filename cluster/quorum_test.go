package cluster

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// newTestQuorum returns the quorum of leader a, with a link from each follower.
func newTestQuorum(voters []raft.ServerID, followers ...raft.ServerID) (*quorum, map[raft.ServerID]*downlink) {
	q := &quorum{self: "a", timing: timing{time.Second}, voters: func() []raft.ServerID { return append([]raft.ServerID{}, voters...) }}
	links := map[raft.ServerID]*downlink{}
	for _, id := range followers {
		links[id] = &downlink{peer: id, wake: task.NewSignal()}
		q.join(links[id])
	}
	return q, links
}

// confirming starts a check, and returns a function that tells whether it has passed.
func confirming(ctx context.Context, q *quorum, witness raft.ServerID) func() bool {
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

		q.answered(links["c"], earlier)
		q.answered(links["learner"], q.round)
		q.answered(links["b"], q.round)
		q.answered(links["b"], q.round)
		expect(t, "passed on an old answer, a non-voter's, or one counted twice", passed(), false)
		q.answered(links["c"], q.round)
		expect(t, "passed with three of five", passed(), true)
	})
}

func TestFollowersOwnQuestionCompletesAQuorumOfThree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, _ := newTestQuorum([]raft.ServerID{"a", "b", "c"})
		expect(t, "passed", confirming(t.Context(), q, "b")(), true)
	})
}

func TestOneFollowerIsAskedUntilItIsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, links := newTestQuorum([]raft.ServerID{"a", "b", "c"}, "b", "c")
		asked := func(id raft.ServerID) bool { synctest.Wait(); return links[id].probeRound.Load() == q.round }
		confirming(t.Context(), q, "")
		expect(t, "who is asked first", [2]bool{asked("b"), asked("c")}, [2]bool{true, false})
		time.Sleep(q.timing.lateProbe())
		expect(t, "c is asked when b is late", asked("c"), true)
		q.answered(links["c"], q.round)
		confirming(t.Context(), q, "")
		expect(t, "who is asked next time", [2]bool{asked("b"), asked("c")}, [2]bool{false, true})
	})
}
