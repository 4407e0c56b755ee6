package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// transfer hands leadership to the named voter, or to the best one if name is empty.
func (s *steward) transfer(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var target seat
	if name != "" {
		var err error
		if target, err = s.member.roster().named(name); err != nil || target.id == s.member.id {
			return err
		}
	}
	return s.handOver(target)
}

// handOver transfers only to a voter that has caught up, since writes pause meanwhile.
func (s *steward) handOver(target seat) error {
	survey := s.survey()
	var heir seat
	for _, candidate := range survey.roster {
		eligible := candidate.voter && candidate.id != s.member.id && survey.caughtUp(candidate)
		if eligible && (target.id == "" || target.id == candidate.id) &&
			(heir.id == "" || s.progress(candidate).Match > s.progress(heir).Match) {
			heir = candidate
		}
	}
	switch {
	case heir.id == "" && target.id == "":
		return errors.New("no other voter is live and caught up")
	case heir.id == "":
		return fmt.Errorf("%s is not a voter that is live and caught up", target.name)
	}
	s.log.Info("handing over leadership", "to", heir.name)
	return s.crown(heir)
}

// crown asks Raft for the transfer only once the heir holds the whole log. Raft's own wait
// for that can be left hanging, and the node then refuses writes whenever it leads.
func (s *steward) crown(heir seat) error {
	ctx, cancel := context.WithTimeout(s.reign.ctx, s.member.timing.silence())
	defer cancel()
	if resume, err := s.reign.sequencer.pause(ctx); err == nil {
		defer resume()
		for inTime := true; inTime; inTime = task.Sleep(ctx, time.Millisecond) {
			if s.member.outbound.Hurry(heir.id); s.progress(heir).Match >= s.reign.raft.LastIndex() {
				return s.reign.raft.LeadershipTransferToServer(heir.id, heir.server().Address).Error()
			}
		}
	}
	if s.reign.ctx.Err() != nil {
		return errNoLeader
	}
	return fmt.Errorf("%s did not get the whole log in time", heir.name)
}
