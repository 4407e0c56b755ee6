package consensus

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Leadership names a leader and its term.
type Leadership struct {
	ID   raft.ServerID
	Term uint64
}

// FollowLeadership calls serve for each leadership that Raft reports, one at a time, with a
// context that ends when the next begins.
//
// A follower that merely stops hearing from the leader keeps its route. If the
// leader is really gone, the link finds that out for itself.
func (s *Server) FollowLeadership(ctx context.Context, serve func(context.Context, Leadership)) {
	observed := make(chan raft.Observation, 1)
	observer := raft.NewObserver(observed, false, func(o *raft.Observation) bool {
		_, isLeaderChange := o.Data.(raft.LeaderObservation)
		return isLeaderChange
	})
	s.RegisterObserver(observer)
	defer s.DeregisterObserver(observer)

	var current Leadership
	stop := func() {}
	defer func() { stop() }()
	for {
		latest := s.Leadership()
		if latest != current && (latest.ID != "" || current.ID == s.self) {
			stop()
			current, stop = latest, func() {}
			if latest.ID != "" {
				stop = task.Start(ctx, func(ctx context.Context) { serve(ctx, latest) })
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-observed:
		case <-time.After(task.UntilTick(time.Second)): // Raft does not report a new term of the same leader
		}
	}
}

// Leadership reads the leader and the term as a consistent pair. Raft
// forgets the leader before it moves to a new term.
func (s *Server) Leadership() Leadership {
	for {
		term := s.CurrentTerm()
		_, id := s.LeaderWithID()
		if s.CurrentTerm() == term {
			return Leadership{id, term}
		}
	}
}
