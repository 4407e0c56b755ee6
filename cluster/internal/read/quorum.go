package read

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
)

// A Follower is a link to one. Its methods must not block.
type Follower interface {
	ID() raft.ServerID
	// Probe asks for its term, on behalf of round and those before it. The answer goes to Quorum.Answered.
	Probe(round uint64)
}

// Quorum proves that no later leader had been elected when a read arrived, by
// finding a majority of voters whose term, asked afterwards, is not past ours.
//
// Raft's VerifyLeader cannot: it counts non-voters, and replies to earlier RPCs.
type Quorum struct {
	Self   raft.ServerID
	Voters func() []raft.ServerID
	Timing timing.Intervals

	mu sync.Mutex
	// links is ordered by who answered a probe last. Only the first are asked until they are late.
	links  []Follower
	round  uint64
	checks []*quorumCheck
}

// quorumCheck is one wait for a majority.
type quorumCheck struct {
	round   uint64
	pending []raft.ServerID // the voters who have not answered
	missing int
	reached chan struct{}
}

// Join adds a link to those that may be asked.
func (q *Quorum) Join(follower Follower) (leave func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.links = append(q.links, follower)
	if len(q.checks) > 0 {
		follower.Probe(q.round)
	}
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.links = slices.DeleteFunc(q.links, func(other Follower) bool { return other == follower })
	}
}

// newCheck returns what is missing for a majority once this node and witness count.
func (q *Quorum) newCheck(witness raft.ServerID) *quorumCheck {
	voters := q.Voters()
	total := len(voters)
	pending := slices.DeleteFunc(voters, func(id raft.ServerID) bool { return id == q.Self || id == witness })
	return &quorumCheck{pending: pending, missing: total/2 + 1 - (total - len(pending))}
}

// CompletedBy reports whether this node and witness are a majority.
func (q *Quorum) CompletedBy(witness raft.ServerID) bool { return q.newCheck(witness).missing <= 0 }

// confirm waits for a majority. The caller vouches for this node and for witness.
func (q *Quorum) confirm(ctx context.Context, ended <-chan struct{}, witness raft.ServerID) error {
	check := q.newCheck(witness)
	if check.missing <= 0 {
		return nil
	}
	check.reached = make(chan struct{})
	q.mu.Lock()
	q.round++
	check.round = q.round
	q.checks = append(q.checks, check)
	q.ask(check, check.missing)
	q.mu.Unlock()

	late := time.NewTimer(q.Timing.LateProbe())
	defer late.Stop()
	for {
		select {
		case <-check.reached:
			return nil
		case <-late.C:
			q.mu.Lock()
			q.ask(check, len(check.pending))
			q.mu.Unlock()
			continue
		case <-ctx.Done():
		case <-ended:
		}
		q.mu.Lock()
		q.checks = slices.DeleteFunc(q.checks, func(other *quorumCheck) bool { return other == check })
		q.mu.Unlock()
		return failure.ErrNoLeader
	}
}

// ask probes up to n of the voters that check still waits for.
func (q *Quorum) ask(check *quorumCheck, n int) {
	for _, follower := range q.links {
		if n > 0 && slices.Contains(check.pending, follower.ID()) {
			follower.Probe(q.round)
			n--
		}
	}
}

// Answered records that a follower's term was not past ours when it got the probe of round.
func (q *Quorum) Answered(follower Follower, round uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	helped := false
	q.checks = slices.DeleteFunc(q.checks, func(check *quorumCheck) bool {
		at := slices.Index(check.pending, follower.ID())
		if at < 0 || check.round > round {
			return false
		}
		helped = true
		check.pending = slices.Delete(check.pending, at, at+1)
		if check.missing--; check.missing == 0 {
			close(check.reached)
		}
		return check.missing == 0
	})
	if at := slices.Index(q.links, follower); helped && at > 0 {
		copy(q.links[1:], q.links[:at])
		q.links[0] = follower
	}
}
