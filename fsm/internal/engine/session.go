package engine

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/resp"
)

// Session is one client's run of commands.
type Session struct {
	Node   string
	Client uint64
	User   []byte
	// Local means that the client is connected to this node.
	Local bool
	// MaxMemory is the node's maxmemory, or 0. At level.First the node itself decides, and
	// sets OutOfMemory.
	MaxMemory   int64
	OutOfMemory bool
	// Retry means that the client is blocked, and this is a further try.
	Retry bool
	Reply *resp.Writer
	// DB follows the client's SELECTs.
	DB int
	// Tracking means that the client needs to have each key that it reads observed.
	Tracking bool
	// NoTouch means that only TOUCH counts as a use of a key.
	NoTouch bool
	// Run is set on a fork, and Transcript for a command that has run there.
	Run        *supervise.Run
	Transcript *Transcript

	// Ends receives, for a Local client, the offset in Reply after each command
	// or transaction.
	Ends []int
	Gaps []Gap
	// Overflowed says that an error stands in for a reply that passed Reply.Limit.
	Overflowed bool
	// Blocked says that the last command run must wait. Wait borrows its arguments.
	Blocked bool
	Wait    Wait
	// Subscriptions holds the client's counts if SubscriptionsKnown is set.
	Subscriptions      SubscriptionCounts
	SubscriptionsKnown bool
	Deferred           Deferral
	// Omitted counts, by name, scripts' commands that the observer has not heard of.
	Omitted map[string]int64

	meter    meter
	sample   sample
	recorder *recorder
	// keeper is set for a request of a resumable session, unless that is fenced.
	keeper *keeper
	fenced bool
	// queued is the frames between MULTI and the EXEC that is running.
	queued        []byte
	inTransaction bool
	needsLog      bool
	overMaxMemory bool
	// wrote says that the running command has nested a write.
	wrote bool
	// stop is the error that has stopped the running command, however deeply nested it arose.
	stop error
	// following says that it nests a source's effects: see Call.Follow.
	following bool
}

// Gap is where the reply to a Local command within a transaction belongs.
type Gap struct {
	At      int
	Command []byte
	// Hidden says that an error has replaced the transaction's reply. The command
	// must still run, as the others have.
	Hidden bool
}

// Apply runs a session's frames as part of the entry that has begun.
func (e *Engine) Apply(s *Session, frames []byte) {
	if s.Local {
		e.subscriptions.localNode = s.Node
	}
	e.run(s, frames)
}

// ReadResult says what came of a read.
type ReadResult uint8

// Unless a read is Answered, it has written no reply, and its session is half done.
const (
	Answered ReadResult = iota
	NeedsLog
	NeedsFork
)

// Read runs frames outside the log. A stale read never needs the log: keys past their
// deadlines look missing, and writes are refused.
func (e *Engine) Read(s *Session, frames []byte, now int64, stale bool) (result ReadResult) {
	if e.mode, e.now = reading, max(now, e.Position().Time); stale {
		e.mode = readingStale
	}
	e.Uses(e.now)
	e.chance.seed++ // the next entry brings its own
	before, hits, misses := *s.Reply, e.stats.Hits, e.stats.Misses
	if s.Run == nil && e.level >= level.Second {
		s.Reply.Limit = min(before.Limit, len(before.Buf)+replyAllowance)
	}
	switch e.run(s, frames); {
	case s.needsLog:
		result = NeedsLog
	case s.Deferred.Bytes > 0 || s.Overflowed && s.Reply.Limit < before.Limit:
		result = NeedsFork
	}
	if s.Reply.Limit = before.Limit; result != Answered {
		s.Reply.Buf, s.Reply.Discard = s.Reply.Buf[:len(before.Buf)], before.Discard
		e.stats.Hits, e.stats.Misses = hits, misses
	}
	return result
}

// run stops after a command that blocks or is deferred, since those behind it must wait too.
func (e *Engine) run(s *Session, frames []byte) {
	var spent int64
	for cold := len(frames); len(frames) > 0 && !s.Blocked && !s.needsLog; {
		if spent > requestAllowance && s.Run == nil {
			s.Deferred.Bytes = len(frames)
			return
		}
		args, rest := e.stack.parse(frames)
		if len(rest) > 0 && len(frames) <= cold {
			cold = e.lookahead.pipeline(e.keys.DB(s.DB), frames)
		}
		if s.inTransaction = len(args) == 1 && Is(args[0], "MULTI"); s.inTransaction {
			s.queued, args, rest = e.cutTransaction(rest)
		}
		s.meter = meter{watching: s.inTransaction && e.watches.involve(s)}
		if s.keeper != nil {
			s.keeper.run(e, s, args)
		} else {
			e.runOne(s, args)
		}
		if s.Deferred.Route != Inline {
			s.Deferred.Bytes, s.Deferred.LongBytes = len(frames), len(frames)-len(rest)
			return
		}
		frames, spent = rest, spent+s.meter.spent
	}
}

// cutTransaction splits frames around the first EXEC. Without one, exec is empty.
func (e *Engine) cutTransaction(frames []byte) (queued []byte, exec [][]byte, rest []byte) {
	for rest = frames; len(rest) > 0; {
		queued = frames[:len(frames)-len(rest)]
		if exec, rest = e.stack.parse(rest); len(exec) == 1 && Is(exec[0], "EXEC") {
			return queued, exec, rest
		}
	}
	return nil, nil, nil
}

func (e *Engine) runOne(s *Session, args [][]byte) {
	reply := s.Reply
	start, gaps, discarding := len(reply.Buf), len(s.Gaps), reply.Discard
	hits, misses := e.stats.Hits, e.stats.Misses
	s.wrote, s.following = false, false
	spec, err := e.table.LookupInternal(args)
	if s.inTransaction && len(args) == 0 {
		err = Error("ERR MULTI without EXEC")
	}
	if err == nil {
		err = e.call(s, nil, spec, args, reply)
	}
	e.journal.endUnit()
	if !s.Local && s.keeper == nil {
		return
	}
	if s.Deferred.Route != Inline {
		reply.Buf, reply.Discard, e.stats.Hits, e.stats.Misses = reply.Buf[:start], discarding, hits, misses
		return
	}
	if err == nil && reply.Discard && !discarding {
		s.Overflowed = true
		err = Errorf("ERR the command ran, but its reply is over the limit of %d bytes", reply.Limit)
	}
	if err != nil {
		// An error is short, and must be written even at the limit.
		unlimited := resp.Writer{Buf: reply.Buf[:start], Discard: discarding}
		unlimited.Error(ReplyText(err))
		reply.Buf, reply.Discard = unlimited.Buf, discarding
		for i := gaps; i < len(s.Gaps); i++ {
			s.Gaps[i].At, s.Gaps[i].Hidden = len(reply.Buf), true
		}
	}
	if s.Local {
		s.Ends = append(s.Ends, len(reply.Buf))
	}
}

// Queued is a command within a transaction.
type Queued struct {
	Spec *command.Spec
	Args [][]byte
}

// InTransaction reports whether this is an EXEC that ends a MULTI.
func (c *Call) InTransaction() bool { return c.session.inTransaction && !c.Nested() }

// Queued returns the commands between MULTI and this EXEC.
func (c *Call) Queued() ([]Queued, error) {
	var queue []Queued
	for frames := c.session.queued; len(frames) > 0; {
		var args [][]byte
		args, frames = c.engine.stack.parse(frames)
		spec, err := c.engine.table.LookupInternal(args)
		if err != nil {
			return nil, err
		}
		queue = append(queue, Queued{Spec: spec, Args: slices.Clone(args)})
	}
	return queue, nil
}

// LeaveGap leaves the reply to a Local command for the server to fill in.
func (c *Call) LeaveGap(args [][]byte) {
	if c.ReplyVaries(); c.session.Local {
		c.session.Gaps = append(c.session.Gaps, Gap{At: len(c.Reply.Buf), Command: resp.AppendCommand(nil, args...)})
	}
}
