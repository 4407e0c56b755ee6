package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// steward keeps the membership for one reign. Gossip only suggests changes: a
// node is a member when the Raft log says so.
type steward struct {
	member *member
	reign  *reign
	log    *slog.Logger
	began  time.Time

	// mu is held from a survey to the end of the change that rests on it.
	mu sync.Mutex
	// benchmark is the commit index one round ago. A follower that holds it has caught up.
	benchmark uint64
	// refused holds when each refusal still in force was first decided.
	refused map[change]time.Time
}

// run makes the changes that fall due, until the reign ends.
func (s *steward) run() {
	for task.Sleep(s.reign.ctx, s.member.timing.election) {
		s.round()
	}
}

func (s *steward) round() {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer func() { s.benchmark = s.reign.commitIndex() }()
	refused := map[change]time.Time{}
	defer func() { s.refused = refused }()
	for _, due := range s.survey().plan() {
		if due.action == refuseFull || due.action == refuseOld || due.action == refuseName {
			refused[due] = s.noteRefusal(due)
			continue
		}
		log := s.log.With("name", due.seat.name, "id", due.seat.id)
		log.Info(string(due.action))
		err := s.carryOut(due)
		if err != nil {
			log.Warn("the change of membership failed", "error", err)
		}
		if due.action != dismiss {
			return
		}
	}
}

// noteRefusal logs a refusal once, when it has outlasted the moment in which a
// wiped node's old self still looks alive. The zero time marks it as logged.
func (s *steward) noteRefusal(refusal change) time.Time {
	since, known := s.refused[refusal]
	switch {
	case !known:
		return time.Now()
	case !since.IsZero() && time.Since(since) > 2*s.member.timing.silence():
		s.log.Warn(string(refusal.action), "name", refusal.seat.name, "address", refusal.seat.address)
		return time.Time{}
	}
	return since
}

func (s *steward) progress(of seat) guard.Progress {
	if of.id == s.member.id {
		return guard.Progress{Match: s.reign.raft.LastIndex(), Heard: time.Now()}
	}
	return s.member.outbound.Progress(of.id, s.reign.term)
}

func (s *steward) healthy(of seat) bool {
	return time.Since(s.progress(of).Heard) < s.member.timing.election
}

func (s *steward) survey() survey {
	silence := s.member.timing.silence()
	return survey{
		self:       s.member.id,
		sightings:  s.member.presence.sightings(),
		roster:     s.member.roster(),
		level:      s.member.machine.Level(),
		healthy:    s.healthy,
		wasRemoved: s.member.machine.WasRemoved,
		mayReplace: func(successor seat) bool { return s.member.mayReplace(s.reign.ctx, successor) },
		gone: func(of seat) bool {
			return time.Since(s.progress(of).Heard) > silence && time.Since(s.began) > silence
		},
		caughtUp: func(of seat) bool {
			return s.healthy(of) && s.progress(of).Match >= s.benchmark
		},
	}
}

func (s *steward) carryOut(due change) error {
	server := due.seat.server()
	switch due.action {
	case admit:
		if err := s.takePledge(server.ID); err != nil {
			return err
		}
		fallthrough
	case relabel: // for a voter, this changes only the label
		return s.reign.raft.AddNonvoter(server.ID, server.Address, 0, s.member.timing.silence()).Error()
	case promote:
		return s.reign.raft.AddVoter(server.ID, server.Address, 0, s.member.timing.silence()).Error()
	case demote:
		if server.ID == s.member.id {
			return s.handOver(seat{})
		}
		return s.reign.raft.DemoteVoter(server.ID, 0, s.member.timing.silence()).Error()
	case replace:
		return s.reign.raft.RemoveServer(server.ID, 0, s.member.timing.silence()).Error()
	default:
		return s.dismiss(server.ID)
	}
}

// takePledge has a newcomer pledge the cluster's level before it gets any of its data.
func (s *steward) takePledge(id raft.ServerID) error {
	at := s.member.machine.Level()
	if at == level.First {
		return nil
	}
	ctx, cancel := context.WithTimeout(s.reign.ctx, s.member.timing.silence())
	defer cancel()
	_, err := askPeer(ctx, s.member.presence.port, id, s.member.pledgeOrder(at))
	return err
}

// dismiss tells a node that it was removed. A deposed leader could take a new
// member for a removed one, so it first proves that it still leads.
func (s *steward) dismiss(id raft.ServerID) error {
	ctx, cancel := context.WithTimeout(s.reign.ctx, s.member.timing.silence())
	defer cancel()
	if _, err := s.reign.readPoint(ctx); err != nil {
		return err
	}
	_, err := askPeer(ctx, s.member.presence.port, id, order{Verb: verbDismiss})
	return err
}

// remove takes a member out at an operator's word. Asked to remove this node, it
// hands over and leaves the removal to the next leader.
func (s *steward) remove(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	roster := s.member.roster()
	target, err := roster.named(name)
	if err != nil {
		return err
	}
	if !roster.keepsQuorumWithout(target.id, s.healthy) {
		return fmt.Errorf("removing %s would leave no quorum of live voters", target.name)
	}
	if target.id == s.member.id {
		if err := s.handOver(seat{}); err != nil {
			return err
		}
		return errNoLeader
	}
	// A leader that has just been cut off still finds its followers healthy. An entry
	// that it appended now could take effect after the partition, despite the error.
	if _, err := s.reign.readPoint(s.reign.ctx); err != nil {
		return err
	}
	s.log.Info("removing a member", "name", target.name, "id", target.id)
	if err := s.reign.raft.RemoveServer(target.id, 0, s.member.timing.silence()).Error(); err != nil {
		return fmt.Errorf("the removal may or may not take effect (%w); see RAFT MEMBERS", err)
	}
	return nil
}

// members describes every member as this leader sees it.
func (s *steward) members() []Member {
	commit := s.reign.commitIndex()
	var members []Member
	for _, seat := range s.member.roster() {
		member, match := s.member.describe(seat), s.progress(seat).Match
		member.Leader, member.Healthy = seat.id == s.member.id, s.healthy(seat)
		member.Match, member.Lag = match, commit-min(commit, match)
		members = append(members, member)
	}
	return members
}
