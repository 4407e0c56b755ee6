package server

import (
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// A transaction is queued here, with no quorum, and joins a batch whole at its EXEC.
type transaction struct {
	open bool
	// doomed says that a command was refused, so that EXEC must fail.
	doomed bool
	// executing says that a Local command is running as part of an EXEC.
	executing bool

	frames []byte // from MULTI on
	// withheld is the frames of the Local commands. They may hold passwords, so
	// only stand-ins go to the state machine, and through the log.
	withheld   []byte
	count      int
	route      route
	writes     bool
	subscribes bool
}

// standIn is a Local command, for which the state machine leaves a gap.
const standIn = "INFO"

// size returns -1 commands outside a transaction.
func (t *transaction) size() (commands, bytes int) {
	if !t.open {
		return -1, 0
	}
	return t.count, len(t.frames) + len(t.withheld)
}

// watches is what the server knows of a client's watches, which the state machine keeps.
//
// Ending them costs no round of its own and needs no quorum: the machine is told
// only when it next matters, at a WATCH, an EXEC or the client's departure.
type watches struct {
	wanted     bool // by the client
	registered bool // possibly, in the machine
}

func multi(s *session, _ [][]byte) error {
	t := &s.transaction
	if t.open {
		return command.Error("ERR MULTI calls can not be nested")
	}
	t.open, t.frames = true, resp.AppendCommand(t.frames, "MULTI")
	s.out.OK()
	return nil
}

func (s *session) enqueue(a *action, frame []byte) {
	t := &s.transaction
	if limit := s.server.config().ClientQueryBufferLimit; int64(len(t.frames)+len(t.withheld)+len(frame)) > limit {
		s.reject(a.spec, command.Errorf("ERR the transaction is over client-query-buffer-limit (%d bytes)", limit))
		return
	}
	switch {
	case t.doomed:
	case a.spec.Is(command.Local):
		t.frames, t.withheld = resp.AppendCommand(t.frames, standIn), append(t.withheld, frame...)
	default:
		t.frames = append(t.frames, frame...)
	}
	t.count++
	t.route = max(t.route, a.route)
	t.writes = t.writes || changesData(a.spec)
	t.subscribes = t.subscribes || a.subscription
	s.out.Status("QUEUED")
}

func (s *session) exec(a *action, frame []byte) {
	t := s.transaction
	switch {
	case !t.open:
		s.failed(a, command.Error("ERR EXEC without MULTI"))
		return
	case t.doomed:
		s.endTransaction()
		s.failed(a, command.Error("EXECABORT Transaction discarded because of previous errors."))
		return
	}
	s.dropUnwantedWatches()
	if s.watches.registered {
		t.route, s.batch.watches, s.watches.registered = routeLog, true, false
	}
	s.add(call{spec: a.spec, hidden: s.muted}, t.route, append(t.frames, frame...))
	s.endTransaction()
	if t.subscribes {
		s.batch.subscribes, s.mayBeSubscribed = true, true
	}
	if len(t.withheld) > 0 {
		s.batch.withheld = t.withheld
		s.settle() // later commands must see what those did
	}
}

// failed answers a command that was admitted, but that there is no point in sending.
func (s *session) failed(a *action, err error) {
	s.server.stats.Of(a.spec).Ran(0, true)
	s.fail(err)
}

// fillGap runs a Local command of a transaction whose other commands have been applied.
func (s *session) fillGap() {
	var args [][]byte
	args, s.batch.withheld = resp.NextCommand(s.batch.withheld, nil)
	spec, _ := fsm.Lookup(args) // it was looked up when it was queued
	a := &s.server.actions[spec.ID]
	if err := s.authorize(a, args, acl.Executing); err != nil {
		s.fail(err)
		return
	}
	s.transaction.executing = true
	s.runHandler(a, args)
	s.transaction.executing = false
}

func discard(s *session, _ [][]byte) error {
	if !s.transaction.open {
		return command.Error("ERR DISCARD without MULTI")
	}
	s.endTransaction()
	s.out.OK()
	return nil
}

func (s *session) endTransaction() {
	s.transaction = transaction{frames: recycle(s.transaction.frames)}
	s.watches.wanted = false
}

func (s *session) watch(a *action, frame []byte) {
	if s.transaction.open {
		s.failed(a, command.Error("ERR WATCH inside MULTI is not allowed"))
		return
	}
	s.dropUnwantedWatches()
	s.add(call{spec: a.spec, hidden: s.muted}, routeLog, frame)
	s.watches, s.batch.watches = watches{wanted: true, registered: true}, true
}

func unwatch(s *session, _ [][]byte) error {
	s.watches.wanted = false
	s.out.OK()
	return nil
}

func (s *session) dropUnwantedWatches() {
	if s.watches.registered && !s.watches.wanted {
		s.slipIn(routeLog, "UNWATCH")
		s.batch.watches, s.watches.registered = true, false
	}
}
