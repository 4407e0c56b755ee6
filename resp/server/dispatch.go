package server

import (
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	errNoAuth      command.Error = "NOAUTH Authentication required."
	errLoading     command.Error = "LOADING Redis is loading the dataset in memory" // clients match this text
	errOutOfMemory command.Error = "OOM command not allowed when used memory > 'maxmemory'."
)

// dispatch takes one command: it refuses it, queues it, runs it or adds it to the batch.
func (s *session) dispatch(frame []byte, args [][]byte) {
	spec, err := s.lookup(args)
	var a *action
	if spec != nil {
		a = &s.server.actions[spec.ID]
		s.lastCommand = spec.Name
	} else if is(args[0], "post") || is(args[0], "host:") {
		s.refuseHTTP()
		return
	}
	if s.batch.full() || s.batch.subscribes && (a == nil || !a.subscription) {
		s.settle() // what a client may do next depends on whether it is subscribed
	}
	s.beginCommand()
	if err == nil {
		err = s.admit(a, args)
	}
	switch {
	case s.closing:
	case err != nil:
		s.reject(spec, err)
	case s.transaction.open && !a.immediate:
		s.enqueue(a, frame)
	case a.inline:
		s.runHandler(a, args)
	case a.run != nil:
		if s.settle(); !s.closing {
			s.runHandler(a, args)
			s.flush()
		}
	case a.kills && s.server.killsScripts():
		s.killScript(a, args)
	case spec.Name == "exec":
		s.exec(a, frame)
	case spec.Name == "watch":
		s.watch(a, frame)
	default:
		s.forward(a, frame, args)
	}
}

// refuseHTTP stops a web page from smuggling commands in a request's body. The
// page gets no reply, since errors repeat its text.
func (s *session) refuseHTTP() {
	s.server.options.Logger.Warn("closing a client that sent an HTTP request, which may be a cross-protocol attack", "client", s.link.remote)
	if !s.batch.empty() {
		s.runBatch()
	}
	s.out.Buf, s.closing = nil, true
}

// beginCommand moves on the modes that last for one command.
func (s *session) beginCommand() {
	s.muted = s.replies != repliesOn
	s.out.Discard = s.muted
	if s.replies == skipNextReply {
		s.replies = repliesOn
	}
	if !s.transaction.open {
		s.caching, s.cachingNext = s.cachingNext, false
	}
}

// admit returns the reason, if any, why the client may not run a command now.
func (s *session) admit(a *action, args [][]byte) error {
	spec, queueing := a.spec, s.transaction.open && !a.immediate
	context := acl.TopLevel
	if queueing {
		context = acl.Queueing
	}
	if err := s.authorize(a, args, context); err != nil {
		return err
	}
	switch {
	case queueing && spec.Is(command.NoMulti):
		return command.Error("ERR Command not allowed inside a transaction")
	case queueing && s.noMemoryToQueue():
		return errOutOfMemory
	case s.subscribed() && s.protocol == resp.RESP2 && !a.whileSubscribed:
		return command.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", spec.Name)
	case !a.whileLoading(queueing) && s.server.options.Backend.Loading():
		return errLoading
	case s.monitor && a.route != routeLocal:
		return command.Error("ERR Replica can't interact with the keyspace")
	}
	if err := s.busyRefusal(a, args); err != nil {
		return err
	}
	return s.awaitUnpause(a)
}

func (s *session) reject(spec *command.Spec, err error) {
	if spec != nil {
		s.server.stats.Of(spec).Rejected()
	}
	if spec != nil && spec.Name == "exec" {
		s.endTransaction()
		err = command.Errorf("EXECABORT Transaction discarded because of: %s", strings.TrimPrefix(err.Error(), "ERR "))
	}
	s.transaction.doomed = s.transaction.open
	s.fail(err)
}

// runHandler runs a command that is the server's own.
func (s *session) runHandler(a *action, args [][]byte) {
	s.server.monitors.show(s.db, s.link.remote, a.spec, args)
	s.hasBlocked = false
	began := time.Now()
	err := a.run(s, args)
	took := time.Since(began)
	if err != nil {
		s.fail(err)
	}
	counter := s.server.stats.Of(a.spec)
	if s.hasBlocked { // waiting is not work, and args have been overwritten
		counter.Ran(0, err != nil)
		return
	}
	counter.Ran(took, err != nil)
	counter.Answered(took)
	s.noteIfSlow(a.spec, args, took)
}

// forward adds a command to the batch. One that may block ends it.
func (s *session) forward(a *action, frame []byte, args [][]byte) {
	mayBlock := a.spec.Is(command.Blocking) &&
		(a.spec.Group != command.GroupStream || slices.ContainsFunc(args, func(arg []byte) bool { return is(arg, "block") }))
	if mayBlock && s.server.waiters.Len() > 0 {
		// Otherwise it could take what its own pipeline pushed for those who came first.
		if s.settle(); s.closing {
			return
		}
	}
	route := a.route
	if s.batch.route != routeLog && s.scriptOnlyReads(a, args) {
		route = routeRead
	}
	s.add(call{spec: a.spec, hidden: s.muted && !a.subscription}, route, frame)
	if a.subscription {
		s.batch.subscribes, s.mayBeSubscribed = true, true
	}
	if mayBlock {
		s.settle()
	}
}
