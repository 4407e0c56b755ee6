package server

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// pause is the state of CLIENT PAUSE, which holds back this node's clients only.
type pause struct {
	mu      sync.Mutex // orders changes
	current atomic.Pointer[pausePeriod]
}

type pausePeriod struct {
	until    time.Time
	all      bool          // reads wait too
	replaced chan struct{} // closed when the period is extended or lifted
}

// extend keeps the later end and the stricter mode of the two.
func (p *pause) extend(until time.Time, all bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.inForce(); old != nil {
		if all = all || old.all; old.until.After(until) {
			until = old.until
		}
		defer close(old.replaced)
	}
	p.current.Store(&pausePeriod{until: until, all: all, replaced: make(chan struct{})})
}

func (p *pause) lift() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.current.Swap(nil); old != nil {
		close(old.replaced)
	}
}

func (p *pause) inForce() *pausePeriod {
	if period := p.current.Load(); period != nil && time.Now().Before(period.until) {
		return period
	}
	return nil
}

// changesData reports whether a pause of writes holds a command back.
func changesData(spec *command.Spec) bool {
	return spec.Is(command.Write|command.MayReplicate) || spec.Is(command.Logged) && spec.Group == command.GroupScripting
}

// awaitUnpause returns once a command may run.
func (s *session) awaitUnpause(a *action) error {
	for {
		period := s.server.pause.inForce()
		if period == nil || s.replica {
			return nil
		}
		if !period.all && !changesData(a.spec) && (a.spec.Name != "exec" || !s.transaction.writes) {
			return nil
		}
		if err := s.sitOut(period); err != nil {
			return err
		}
	}
}

func (s *session) sitOut(period *pausePeriod) (err error) {
	s.settle()
	s.blocked = true
	s.publish()
	s.server.clients.suspended.Add(1)
	defer s.server.clients.suspended.Add(-1)
	select {
	case <-time.After(time.Until(period.until)):
	case <-period.replaced:
	case <-s.link.wasCut:
		err = errStopping
	case <-s.server.stopping.Done():
		err = errStopping
	}
	s.blocked, s.lastActive = false, time.Now()
	s.closing = s.closing || !s.link.present()
	return err
}

func clientPause(s *session, args [][]byte) error {
	if len(args) > 4 {
		return misuse(args)
	}
	all := len(args) == 3 || is(args[3], "all")
	if !all && !is(args[3], "write") {
		return command.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	}
	timeout, err := parseTimeout(args[2])
	if err != nil {
		return err
	}
	s.server.pause.extend(time.Now().Add(timeout), all)
	s.out.OK()
	return nil
}

func clientUnpause(s *session, _ [][]byte) error {
	s.server.pause.lift()
	s.out.OK()
	return nil
}
