package engine

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/resp"
)

// From level.Second on, a script or a read runs under the machine's lock only within an
// allowance. One that outgrows it is deferred, and runs again on a fork. So the allowance
// decides the route, and never the result. Like the prices, it is part of the level.
const (
	// Allowance is the steps of one client's command: a few milliseconds.
	Allowance = 500_000
	// requestAllowance is the steps after which the rest of a pipeline waits for a later entry.
	requestAllowance = 8 * Allowance
	// replyAllowance is the bytes that a read outside the log may write under the lock.
	replyAllowance = 8 << 20

	// stepsPerCheck is how often a command on a fork asks whether to go on.
	stepsPerCheck = 8192
)

// A Stop is an error reply that ends a client's whole command, however deeply it is
// nested. From level.Second on, what the command has done is undone.
type Stop string

func (s Stop) Error() string { return string(s) }

// Unwrap gives the reply.
func (s Stop) Unwrap() error { return Error(s) }

// These never reach a client.
const (
	errAbandoned Stop = "ERR the read must run again through the log"
	errDeferred  Stop = "ERR the command must run again on a fork"
)

// Route is the way that a deferred command must take.
type Route uint8

// The routes.
const (
	// Inline is that of any command, under the lock.
	Inline Route = iota
	// LongRead is on a fork of the client's node.
	LongRead
	// Once is on a fork of the leader's, and then through the log as a transcript.
	Once
)

// Deferral is the part of a session's frames that has not run.
type Deferral struct {
	// Bytes is the length of that part. Its first LongBytes, which hold one command
	// or transaction, must take the Route.
	Bytes, LongBytes int
	Route            Route
}

// meter counts the work of one client's command.
type meter struct {
	spent, byCommands int64
	// watching says that the command is the EXEC of a client that had watches.
	watching bool
	// writes is set once the command is known to be no mere read.
	writes bool
}

// Spend counts the work of a command that may take long, in steps of about one Lua
// instruction. After an error the handler must return that error at once.
func (c *Call) Spend(steps int64) error {
	if c.InScript() && c.metered() {
		c.session.meter.byCommands += steps
	}
	return c.spend(steps)
}

// TakeCommandSteps returns what a script's commands have spent since the last call, for its own budget.
func (c *Call) TakeCommandSteps() (steps int64) {
	steps, c.session.meter.byCommands = c.session.meter.byCommands, 0
	return steps
}

func (c *Call) spend(steps int64) error {
	s := c.session
	switch {
	case c.Abandoned():
		return errAbandoned
	case !c.metered():
		return nil
	}
	switch s.meter.spent += steps; {
	case s.Run == nil && s.meter.spent > Allowance:
		return c.deferCommand()
	case s.Run == nil || s.meter.spent < stepsPerCheck:
		return nil
	}
	steps, s.meter.spent = s.meter.spent, 0
	if err := s.Run.Spend(steps); err != nil {
		return Stop(ReplyText(err))
	}
	return s.sample.checkSize()
}

// Poll is Spend for work that the command's Cost has paid for, and that a node may skip
// with the reply. It only lets a command on a fork be stopped.
func (c *Call) Poll(steps int64) error {
	if c.session.Run == nil {
		return nil
	}
	return c.spend(steps)
}

// metered reports whether the call's steps count. Those of a plain write do not: every
// node must do that work anyway. Nor do those of a read that may block.
func (c *Call) metered() bool {
	if c.Level() < level.Second || c.Loading() || c.session.Transcript != nil {
		return false
	}
	return c.scripted() || c.spec.Is(command.ReadOnly) && !c.spec.Is(command.Blocking)
}

// scripted reports whether the call is a script, or one of its commands.
func (c *Call) scripted() bool { return c.engine.commands[c.spec.ID].Script || c.InScript() }

// deferCommand chooses the route for the client's command. A plain read within a
// transaction that writes has none, and goes on.
func (c *Call) deferCommand() error {
	s, e := c.session, c.engine
	if e.mode == applying && !s.meter.writes {
		top := &e.stack.calls[0]
		s.meter.writes = s.meter.watching || !e.onlyReads(top.spec, top.Args) || s.inTransaction && !e.OnlyReadsIn(s.queued)
	}
	switch {
	case !s.meter.writes:
		s.Deferred.Route = LongRead
	case c.scripted():
		s.Deferred.Route = Once
	default:
		return nil
	}
	s.stop = errDeferred
	return errDeferred
}

func (e *Engine) onlyReads(spec *command.Spec, args [][]byte) bool {
	return !spec.NeedsLog() || e.OnlyReads(spec, args)
}

// OnlyReadsIn reports whether all the commands in frames could run as a read now.
func (e *Engine) OnlyReadsIn(frames []byte) bool {
	for args := [][]byte(nil); len(frames) > 0; {
		args, frames = resp.NextCommand(frames, args)
		if spec, err := e.table.LookupInternal(args); err == nil && !e.onlyReads(spec, args) {
			return false
		}
	}
	return true
}

// perform runs the call's handler, or what stands in for it.
func (c *Call) perform() error {
	cmd, s := &c.engine.commands[c.spec.ID], c.session
	switch {
	case s.Transcript != nil && s.Transcript.stop != "":
		return s.Transcript.stop
	case cmd.Script:
		return c.runScript(cmd.Run)
	}
	if c.useKeys(); cmd.Cost != nil && c.metered() && !c.InScript() {
		if err := c.Spend(cmd.Cost(c)); err != nil {
			return err
		}
	}
	return cmd.Run(c)
}

// Cost returns the steps that a script must spend before it nests a command.
func (c *Call) Cost(spec *command.Spec, args [][]byte) int64 {
	cost := c.engine.commands[spec.ID].Cost
	if cost == nil {
		return 0
	}
	probe := &c.engine.stack.calls[c.engine.stack.depth] // which Nest will overwrite
	*probe = Call{Args: args, engine: c.engine, session: c.session, spec: spec, caller: c, db: c.db}
	return cost(probe)
}

func (c *Call) runScript(run func(*Call) error) error {
	s := c.session
	if s.Transcript != nil {
		return c.play(s.Transcript)
	}
	if s.Run != nil {
		return c.supervise(run)
	}
	err := run(c)
	if s.Deferred.Route != Inline {
		c.useKeys() // what it reads on a fork will not count
	}
	if s.Deferred.Route == LongRead && !c.Nested() {
		s.stop, err = nil, nil // there is nothing to undo, and it must stay in the script cache
	}
	return err
}

// Info returns the text of some sections of INFO, for a script. It differs between nodes, so it makes the
// script run on one. After an error the handler must return that error at once.
func (c *Call) Info(sections [][]byte) (string, error) {
	if c.session.Run == nil {
		return "", c.deferCommand()
	}
	return c.session.Run.Info(sections), nil
}

// Elapsed returns how long the script has run. Like Info, it makes the script run on one node.
func (c *Call) Elapsed() (time.Duration, error) {
	if c.session.Run == nil {
		return 0, c.deferCommand()
	}
	return c.session.Run.Script().Elapsed, nil
}

// RunningScript returns a script that runs on a fork meanwhile, or nil. Only a reply
// may depend on it.
func (c *Call) RunningScript() *supervise.Script {
	if c.ReplyVaries(); c.engine.config.Supervisor == nil {
		return nil
	}
	return c.engine.config.Supervisor.Running()
}
