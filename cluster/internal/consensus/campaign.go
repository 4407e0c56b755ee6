package consensus

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// campaignIfAlone spares a sole voter the election timeout.
func (s *Server) campaignIfAlone() {
	if voters := s.Voters(); len(voters) == 1 && voters[0] == s.self {
		s.checkElectionTimeout()
	}
}

// CampaignIfLeaderIsSilent has an election start within one and a half timeouts of the
// leader's last word. Left alone, Raft looks so seldom that it takes up to three.
func (s *Server) CampaignIfLeaderIsSilent(ctx context.Context) {
	for {
		heard := s.LastContact()
		if !task.Sleep(ctx, time.Until(heard)+s.intervals.Election+rand.N(s.intervals.Election/2)) {
			return
		}
		if s.LastContact().Equal(heard) {
			s.checkElectionTimeout()
			task.Sleep(ctx, s.intervals.Election)
		}
	}
}

// checkElectionTimeout makes Raft look at the clock, and campaign if the timeout has
// passed. Shortening the timeout is the only way to ask for that.
func (s *Server) checkElectionTimeout() {
	usual := s.ReloadableConfig()
	longer := usual
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	// Both are valid, since Raft was started with the one.
	_, _ = s.ReloadConfig(longer), s.ReloadConfig(usual)
}
