package server

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// busyRefusal returns BUSY for a command that would have to wait for a script which has
// passed busy-reply-threshold. Reads need not wait. PING need not either, but it is how
// clients ask whether a server is busy.
func (s *session) busyRefusal(a *action, args [][]byte) error {
	busy := s.server.options.Machine.Supervisor().Busy()
	switch {
	case busy == nil:
		return nil
	case a.spec.Name == "exec":
		if s.transaction.route == routeLog || s.watches.registered {
			return busy
		}
	case a.spec.Name == "ping" && !s.subscribed(), a.route == routeLog && !s.scriptOnlyReads(a, args):
		return busy
	}
	return nil
}

// scriptOnlyReads reports whether a command calls a script that has the flag no-writes. The
// answer takes the machine's lock, so EVAL and EVALSHA ask only while writes are held up.
func (s *session) scriptOnlyReads(a *action, args [][]byte) bool {
	machine := s.server.options.Machine
	return a.route == routeLog && a.spec.Group == command.GroupScripting &&
		(a.spec.Name == "fcall" || machine.Supervisor().Announced() != nil) && machine.OnlyReads(a.spec, args)
}

func (s *Server) killsScripts() bool {
	return s.options.KillScript != nil && s.options.Machine.Level() >= level.Second
}

func (s *session) killScript(a *action, args [][]byte) {
	if s.settle(); s.closing {
		return
	}
	s.runHandler(&action{spec: a.spec, run: killScript}, args)
	s.flush()
}

func killScript(s *session, args [][]byte) error {
	// Like a read, it needs a quorum unless the client has said READONLY.
	confirm := s.confirmLogin
	if s.readOnly {
		confirm = s.requireCaughtUp
	}
	if err := confirm(); err != nil {
		return err
	}
	if err := s.server.options.KillScript(is(args[0], "function")); err != nil {
		return err
	}
	s.out.OK()
	return nil
}

// giveUpOnBusyScripts calls giveUp once a script has run for so long that a node which is
// stopping should not wait for the clients behind it.
func (s *Server) giveUpOnBusyScripts(ctx context.Context, giveUp func()) {
	const interval = 20 * time.Millisecond
	for {
		if script := s.options.Machine.Supervisor().Running(); script != nil && script.Busy {
			giveUp()
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return
		}
	}
}
