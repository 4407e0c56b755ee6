package cluster

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// quorum proves that no later leader had been elected when a read arrived, by
// finding a majority of voters whose term, asked afterwards, is not past ours.
//
// Raft's VerifyLeader cannot: it counts non-voters, and replies to earlier RPCs.
type quorum struct {
	self   raft.ServerID
	voters func() []raft.ServerID
	timing timing

	mu sync.Mutex
	// links is ordered by who answered a probe last. Only the first are asked until they are late.
	links  []*downlink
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

// join adds a link, in place of an earlier one from the same follower.
func (q *quorum) join(link *downlink) (leave func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, other := range q.links {
		if other.peer == link.peer {
			other.stream.Close()
		}
	}
	q.links = append(q.links, link)
	if len(q.checks) > 0 {
		link.probe(q.round)
	}
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.links = slices.DeleteFunc(q.links, func(other *downlink) bool { return other == link })
	}
}

func (q *quorum) eachLink(visit func(*downlink)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, link := range q.links {
		visit(link)
	}
}

// newCheck returns what is missing for a majority once this node and witness count.
func (q *quorum) newCheck(witness raft.ServerID) *quorumCheck {
	voters := q.voters()
	total := len(voters)
	pending := slices.DeleteFunc(voters, func(id raft.ServerID) bool { return id == q.self || id == witness })
	return &quorumCheck{pending: pending, missing: total/2 + 1 - (total - len(pending))}
}

// completedBy reports whether this node and witness are a majority.
func (q *quorum) completedBy(witness raft.ServerID) bool { return q.newCheck(witness).missing <= 0 }

// confirm waits for a majority. The caller vouches for this node and for witness.
func (q *quorum) confirm(ctx context.Context, ended <-chan struct{}, witness raft.ServerID) error {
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

	late := time.NewTimer(q.timing.lateProbe())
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
		return errNoLeader
	}
}

// ask probes up to n of the voters that check still waits for.
func (q *quorum) ask(check *quorumCheck, n int) {
	for _, link := range q.links {
		if n > 0 && slices.Contains(check.pending, link.peer) {
			link.probe(q.round)
			n--
		}
	}
}

// answered records that a follower's term was not past ours when it got the probe of round.
func (q *quorum) answered(link *downlink, round uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	helped := false
	q.checks = slices.DeleteFunc(q.checks, func(check *quorumCheck) bool {
		at := slices.Index(check.pending, link.peer)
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
	if at := slices.Index(q.links, link); helped && at > 0 {
		copy(q.links[1:], q.links[:at])
		q.links[0] = link
	}
}
