package membership

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Transfer hands leadership to the named voter, or to the best one if name is empty.
func (m *Manager) Transfer(name string) error {
	m.Changing.Lock()
	defer m.Changing.Unlock()
	var target roster.Member
	if name != "" {
		var err error
		if target, err = m.Raft.Roster().Named(name); err != nil || target.ID == m.Self {
			return err
		}
	}
	return m.handOver(target)
}

// handOver transfers only to a voter that has caught up, since writes pause meanwhile.
func (m *Manager) handOver(target roster.Member) error {
	view := m.view()
	var successor roster.Member
	for _, candidate := range view.members {
		eligible := candidate.Voter && candidate.ID != m.Self && view.caughtUp(candidate)
		if eligible && (target.ID == "" || target.ID == candidate.ID) &&
			(successor.ID == "" || m.progress(candidate).Match > m.progress(successor).Match) {
			successor = candidate
		}
	}
	switch {
	case successor.ID == "" && target.ID == "":
		return errors.New("no other voter is live and caught up")
	case successor.ID == "":
		return fmt.Errorf("%s is not a voter that is live and caught up", target.Name)
	}
	m.Log.Info("handing over leadership", "to", successor.Name)
	return m.transferTo(successor)
}

// transferTo asks Raft for the transfer only once the successor holds the whole log. Raft's own wait
// for that can be left hanging, and the node then refuses writes whenever it leads.
func (m *Manager) transferTo(successor roster.Member) error {
	ctx, cancel := context.WithTimeout(m.ctx, m.Timing.Silence())
	defer cancel()
	if resume, err := m.PauseWrites(ctx); err == nil {
		defer resume()
		for inTime := true; inTime; inTime = task.Sleep(ctx, time.Millisecond) {
			if m.Raft.Hurry(successor.ID); m.progress(successor).Match >= m.Raft.LastIndex() {
				return m.Raft.LeadershipTransferToServer(successor.ID, successor.Server().Address).Error()
			}
		}
	}
	if m.ctx.Err() != nil {
		return failure.ErrNoLeader
	}
	return fmt.Errorf("%s did not get the whole log in time", successor.Name)
}
