package engine

import (
	"runtime/debug"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// maxDepth is a transaction, a script within it, and that script's command.
	maxDepth = 3
	// maxIdleArgs is the longest argument list whose storage is kept for reuse.
	maxIdleArgs = 1 << 12
)

// callStack is the storage of the running calls, reused so that a command
// allocates nothing.
type callStack struct {
	calls [maxDepth]Call
	// args holds the arguments that were last parsed at each depth.
	args    [maxDepth + 1][][]byte
	depth   int
	touched touchedKeys
}

func (s *callStack) parse(frames []byte) (args [][]byte, rest []byte) {
	clear(s.args[s.depth]) // or a long list's tail would keep its entry in memory
	args, rest = resp.NextCommand(frames, s.args[s.depth])
	if cap(args) <= maxIdleArgs {
		s.args[s.depth] = args
	}
	return args, rest
}

// Nested reports whether a transaction or a script is running this command.
func (c *Call) Nested() bool { return c.caller != nil }

// InScript reports whether a script is running this command.
func (c *Call) InScript() bool { return c.Nested() && c.caller.spec.Group == command.GroupScripting }

// Lookup finds the command that args call, as Table.Lookup does.
func (c *Call) Lookup(args [][]byte) (*command.Spec, error) { return c.engine.table.Lookup(args) }

// Nest runs another command, in this call's database, as part of one atomic
// effect. The command writes to reply, or else returns its error. A script must
// give a writer that does not depend on c.Reply.Discard.
func (c *Call) Nest(spec *command.Spec, args [][]byte, reply *resp.Writer) (err error) {
	start := len(reply.Buf)
	if r := c.session.recorder; r != nil && c.scripted() {
		err = r.nest(c, spec, args, reply)
	} else {
		err = c.engine.call(c.session, c, spec, args, reply)
	}
	if err != nil {
		reply.Buf = reply.Buf[:start]
	}
	return err
}

// Refuse tells the observer of a command that this call would not nest.
func (c *Call) Refuse(spec *command.Spec, args [][]byte, err error) {
	outcome := Outcome{DB: c.db, Caller: c.spec, Err: err, Rejected: true}
	if r := c.session.recorder; r != nil {
		r.report(spec, args, outcome)
	}
	c.engine.observer.Executed(spec, args, outcome)
}

// PassOn says that the error which this call returns is a nested command's.
func (c *Call) PassOn() { c.passedOn = true }

// Authorize returns the error, if any, with which the client would be refused a command.
func (c *Call) Authorize(spec *command.Spec, args [][]byte) error {
	probe := *c
	probe.spec, probe.Args, probe.caller = spec, args, c
	return probe.authorize()
}

// MayReadAllKeys reports whether the client may run this command on any key at
// all, as it must if the command finds keys by a pattern.
func (c *Call) MayReadAllKeys() bool {
	config := &c.engine.config
	return config.Authorize == nil || c.Loading() || config.MayReadAllKeys(c)
}

func (c *Call) authorize() error {
	if c.engine.config.Authorize == nil || c.Loading() || c.spec.Is(command.Internal) {
		return nil
	}
	return c.engine.config.Authorize(c)
}

// call runs one command and propagates its effect.
func (e *Engine) call(s *Session, caller *Call, spec *command.Spec, args [][]byte, reply *resp.Writer) error {
	if e.stack.depth == maxDepth {
		return Error("ERR commands are nested too deeply")
	}
	outcome, selected := Outcome{}, &s.DB
	switch {
	case caller == nil:
		e.begin(s)
	case s.stop != nil:
		return s.stop
	default:
		outcome.Caller, selected = caller.spec, &caller.db
	}
	outcome.DB = *selected
	e.chance.calls++
	c := &e.stack.calls[e.stack.depth]
	*c = Call{
		Args: args, Reply: reply, engine: e, session: s, spec: spec, caller: caller,
		startDB: *selected, db: *selected, touchedFrom: e.stack.touched.len(), chance: e.chance,
	}

	e.stack.depth++
	began := e.clock(s)
	outcome.Rejected, outcome.Err = c.runGuarded()
	outcome.Duration, outcome.PassedOn = e.clock(s)-began+c.rehearsed, c.passedOn
	e.stack.depth--

	if outcome.Err != nil {
		c.noteFailure(outcome.Err)
	}
	if s.stop == nil {
		c.conclude(outcome.Err != nil)
	}
	if s.stop != nil {
		outcome.Err = s.stop
	} else if c.keepSelection {
		*selected = c.db
	}
	if caller == nil {
		e.end(s)
		outcome.Blocked, outcome.Deferred = s.Blocked, s.Deferred.Route != Inline
	}
	c.Args = nil
	if !s.needsLog {
		e.observer.Executed(spec, args, outcome)
	}
	return outcome.Err
}

// conclude propagates the effect of a call that was not stopped.
func (c *Call) conclude(failed bool) {
	e := c.engine
	switch {
	case !c.changed:
	case failed:
		c.repair()
	case !c.propagated:
		e.propagate(c.startDB, c.Args...)
	}
	if (c.changed || c.propagated) && c.spec.Is(command.Write) && !c.Replaying() {
		e.markImport(bookmark.Marks{Written: true})
	}
	c.session.wrote = c.session.wrote || c.changed
	e.stack.touched.truncate(c.touchedFrom)
	if c.changed || e.usage.published > 0 {
		c.checkCeiling()
	}
	if c.spec.Group == command.GroupScripting {
		e.usage.script = 0
	}
}

func (e *Engine) clock(s *Session) time.Duration {
	if e.config.Clock == nil || !s.Local {
		return 0
	}
	return e.config.Clock()
}

// runGuarded turns a panic into the command's error. A crash would return at
// every replay of the log, on every node.
func (c *Call) runGuarded() (rejected bool, err error) {
	e := c.engine
	defer func() {
		if cause := recover(); cause != nil {
			e.stats.Panics++
			e.config.Logger.Error("a command failed because of a bug",
				"command", c.spec.Name, "panic", cause, "stack", string(debug.Stack()))
			err = c.panicked()
		}
	}()
	if err := c.admit(); err != nil {
		return true, err
	}
	return false, c.perform()
}

func (c *Call) admit() error {
	noMemory := c.memoryRefusal()
	switch mode := c.engine.mode; {
	case c.session.fenced:
		return resume.ErrNoSession
	case c.engine.commands[c.spec.ID].Run == nil:
		return Errorf("ERR '%s' is not allowed in this context", c.spec.Name)
	case noMemory != nil && !c.Nested(): // a refusal needs no log
	case c.spec.NeedsLog() && (mode == reading || mode == readingStale) && !c.engine.OnlyReads(c.spec, c.Args):
		c.needLog()
		return Errorf("ERR '%s' is not allowed in a read-only context", c.spec.Name)
	}
	if err := c.authorize(); err != nil {
		return err
	}
	return noMemory
}
