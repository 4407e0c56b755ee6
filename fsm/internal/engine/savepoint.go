package engine

import (
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// savepoint is the state before a client's command, a whole transaction or script
// being one. The keyspace keeps its own part.
type savepoint struct {
	open bool
	// rows takes back the changes to registries.
	rows    undo.Log
	journal journalMark
	held    heldEvents

	stats              Stats
	gaps               int
	subscriptions      SubscriptionCounts
	subscriptionsKnown bool
}

// undoes reports whether a command that stops is undone, and not repaired.
func (e *Engine) undoes() bool { return e.level >= level.Second }

// begin precedes a client's command.
func (e *Engine) begin(s *Session) {
	p := &e.savepoint
	s.stop, p.gaps = nil, len(s.Gaps)
	e.measure(s)
	if p.open = e.mode == applying && e.undoes(); !p.open {
		return
	}
	e.keys.Savepoint()
	p.journal, p.stats = e.journal.mark(), e.stats
	p.subscriptions, p.subscriptionsKnown = s.Subscriptions, s.SubscriptionsKnown
	if _, nobody := e.observer.(unobserved); !nobody {
		p.held.to, p.held.local, e.observer = e.observer, s.Local, &p.held
	}
}

// Stopped reports whether the client's command is to be undone, so that a long loop can end early.
func (c *Call) Stopped() bool { return c.session.stop != nil }

// noteFailure decides whether a call's error stops the client's whole command.
func (c *Call) noteFailure(err error) {
	if c.session.stop != nil || !c.engine.undoes() {
		return
	}
	if _, stops := errors.AsType[Stop](err); stops {
		c.session.stop = err
	} else if c.changed { // no effect describes what it has done
		c.session.stop = Stop(ReplyText(err))
	}
}

// end follows a client's command, and undoes it if it was stopped.
func (e *Engine) end(s *Session) {
	p, stopped := &e.savepoint, s.stop != nil
	if stopped {
		s.Gaps, s.Blocked = s.Gaps[:p.gaps], false
	}
	if !p.open {
		return
	}
	p.open = false
	if stopped {
		e.rollback(s)
	} else {
		e.keys.Commit()
		p.rows.Reset()
	}
	if e.observer == Observer(&p.held) {
		e.observer = p.held.to
		p.held.release(stopped)
	}
}

// rollback has no guard against a panic: a state that is half undone must not be served.
func (e *Engine) rollback(s *Session) {
	p := &e.savepoint
	e.keys.Rollback()
	p.rows.Rollback()
	e.journal.rewind(p.journal)
	e.stats.Changes, e.stats.Expired, e.stats.ExpiredFields = p.stats.Changes, p.stats.Expired, p.stats.ExpiredFields
	s.Subscriptions, s.SubscriptionsKnown = p.subscriptions, p.subscriptionsKnown
	if s.inTransaction && s.Deferred.Route == Inline {
		e.watches.forget(string(s.client())) // EXEC ends them, whatever comes of it
	}
}

// panicked returns the reply to a command whose handler has panicked.
func (c *Call) panicked() error {
	if c.engine.undoes() {
		return Stop(fmt.Sprintf("ERR internal error in '%s', so nothing was applied; see the log", c.spec.Name))
	}
	c.changed = c.changed || c.engine.stack.touched.len() > c.touchedFrom
	return Errorf("ERR internal error in '%s', which may have been applied in part; see the log", c.spec.Name)
}
