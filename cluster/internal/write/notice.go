package write

import (
	"context"
	"sync"

	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// Notice is the leader's word that a script holds up the log, or with no script that none does.
type Notice struct {
	// Base is the index of the state that the script runs on. A later state shows it to be
	// over, even if the next notice is late.
	Base   uint64
	Script *supervise.Script
}

// Notices is what this node knows of the script that the leader runs once.
type Notices struct {
	supervisor *supervise.Supervisor
	proposer   *Proposer

	mu      sync.Mutex
	latest  Notice
	changed chan struct{} // closed when latest is replaced
	applied uint64
}

// NewNotices returns notices that make the supervisor and the proposer refuse clients, and keep requests from timing out.
func NewNotices(supervisor *supervise.Supervisor, proposer *Proposer) *Notices {
	return &Notices{supervisor: supervisor, proposer: proposer, changed: make(chan struct{})}
}

// Set takes a notice. Each shows that the cluster is only busy, so that no request times out.
func (s *Notices) Set(n Notice) {
	if n.Script != nil {
		s.proposer.timeout.NoteProgress()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest = n
	close(s.changed)
	s.changed = make(chan struct{})
	s.publish()
}

// Advance takes the index of the state.
func (s *Notices) Advance(index uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.applied = index; s.latest.Script != nil {
		s.publish()
	}
}

func (s *Notices) publish() {
	script := s.latest.Script
	if s.applied > s.latest.Base {
		script = nil
	}
	s.supervisor.Announce(script)
	s.proposer.setBusy(s.supervisor.Busy())
}

// Relay passes each new notice to send, until that fails or ctx ends.
func (s *Notices) Relay(ctx context.Context, send func(Notice) error) {
	s.mu.Lock()
	changed := s.changed
	s.mu.Unlock()
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		s.mu.Lock()
		n := s.latest
		changed = s.changed
		s.mu.Unlock()
		if send(n) != nil {
			return
		}
	}
}
