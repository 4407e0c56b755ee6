package cluster

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// campaignIfAlone spares a sole voter the election timeout.
func (m *member) campaignIfAlone() {
	if voters := m.voters(); len(voters) == 1 && voters[0] == m.id {
		m.checkElectionTimeout()
	}
}

// campaignIfLeaderIsSilent has an election start within one and a half timeouts of the
// leader's last word. Left alone, Raft looks so seldom that it takes up to three.
func (m *member) campaignIfLeaderIsSilent(ctx context.Context) {
	for {
		heard := m.raft.LastContact()
		if !task.Sleep(ctx, time.Until(heard)+m.timing.election+rand.N(m.timing.election/2)) {
			return
		}
		if m.raft.LastContact().Equal(heard) {
			m.checkElectionTimeout()
			task.Sleep(ctx, m.timing.election)
		}
	}
}

// checkElectionTimeout makes Raft look at the clock, and campaign if the timeout has
// passed. Shortening the timeout is the only way to ask for that.
func (m *member) checkElectionTimeout() {
	usual := m.raft.ReloadableConfig()
	longer := usual
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	// Both are valid, since Raft was started with the one.
	_, _ = m.raft.ReloadConfig(longer), m.raft.ReloadConfig(usual)
}
