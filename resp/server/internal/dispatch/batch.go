package dispatch

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
)

// A longer pipeline is split, since a request holds the state machine's lock
// from its first command to its last.
const (
	MaxBatchCalls = 1024
	maxBatchBytes = 1 << 20
)

// A batch is the commands that go to the state machine as one request.
type batch struct {
	request fsm.Request
	calls   []call
	route   route
	// subscribes and watches say what replicated state of the client it may change.
	subscribes, watches bool
	// withheld is the frames of its transaction's Local commands that have yet to run.
	withheld []byte

	// The observer sets these.
	running int     // index of the call that the machine is at
	nested  []tally // of that call
	waiter  *blocking.Waiter
	woke    *blocking.Wakeup

	spare []byte // takes turns with the client's Out
}

// A call is a command, or a whole transaction, with one reply.
type call struct {
	// spec is nil for a command that the server has injected.
	spec *command.Spec
	// at is the offset, among the replies that the server has written itself,
	// where this one belongs.
	at      int
	hidden  bool
	caching bool
	outcome fsm.Outcome
}

func (b *batch) empty() bool { return len(b.calls) == 0 }

func (b *batch) full() bool {
	return len(b.calls) >= MaxBatchCalls || len(b.request.Commands) >= maxBatchBytes
}

func (b *batch) reset() {
	r := &b.request
	*b = batch{
		request: fsm.Request{
			Commands: session.Recycle(r.Commands), Reply: resp.Writer{Buf: session.Recycle(r.Reply.Buf)}, Ends: r.Ends[:0],
			Stamp: resume.Stamp{Positions: r.Stamp.Positions[:0]},
		},
		calls: b.calls[:0], nested: b.nested[:0], spare: b.spare,
	}
}

// add appends a call, whose reply will follow those written so far.
func (c *client) add(call call, route route, frames []byte) {
	b := &c.batch
	if b.empty() {
		b.request.DB = c.DB
	}
	call.at, call.caching = len(c.Out.Buf), c.Caching
	b.calls = append(b.calls, call)
	b.request.Commands = bulk.Append(b.request.Commands, frames)
	if b.route = max(b.route, route); c.resumable.position > 0 && call.spec != nil {
		c.stampLast()
	}
}

// inject adds a command that the client did not send, and whose reply it does not get.
func (c *client) inject(route route, args ...string) {
	var scratch [32]byte
	c.add(call{hidden: true}, route, resp.AppendCommand(scratch[:0], args...))
}

// settle runs the batch, and sends every reply so far.
func (c *client) settle() {
	if !c.batch.empty() {
		c.runBatch()
	}
	c.Flush()
}

// runBatch runs the batch and puts its replies in their places.
func (c *client) runBatch() {
	b := &c.batch
	defer b.reset()
	err := c.send(b)
	if c.account(b, err); b.mustResume(err) {
		c.hangUp()
	}
	if err != nil {
		c.watches.registered = c.watches.registered || b.watches
		// Neither side could tell any more which messages to expect.
		c.Closing = c.Closing || b.subscribes
	}
	if err == nil || len(b.request.Ends) > 0 {
		c.DB = b.request.DB
	}
	if b.request.Overflowed && b.request.Reply.Limit < fsm.MaxReplyBytes {
		c.OutputFailed(true)
	}
	if b.woke != nil {
		b.woke.Wait()
	}
	if b.waiter == nil {
		c.merge(b, b.calls, err)
		return
	}
	last := len(b.calls) - 1
	c.merge(b, b.calls[:last], nil)
	c.block(b.waiter, b.request.Blocked, b.calls[last], b.reply(last))
}

func (c *client) send(b *batch) error {
	r, backend := &b.request, c.node.backend
	r.Client, r.User, r.Owner = c.ID, c.User.Name, c
	c.node.Memory.Apply(r)
	r.Tracking, r.NoTouch = c.Tracking != nil, c.NoTouch && c.node.Memory.ByMachine()
	r.Reply.Protocol, r.Reply.Limit = c.Protocol, fsm.MaxReplyBytes
	if hard := c.OutputLimit().Hard; hard > 0 {
		r.Reply.Limit = int(min(hard, fsm.MaxReplyBytes))
	}
	needsQuorum := b.route == routeLog || b.route == routeRead && !c.ReadOnly
	var err error
	switch {
	case needsQuorum && c.node.backend.serve(r): // a loading node can confirm no login
		return nil
	case needsQuorum:
		err = c.node.Access.ConfirmLogin(c.Client)
	case b.route == routeRead:
		err = c.requireSoundData()
	}
	switch {
	case err != nil:
		return err
	case b.route == routeLog:
		return c.node.write(b)
	case needsQuorum:
		return backend.Read(r)
	}
	backend.ReadStale(r)
	return nil
}

// write puts a batch through the log. If all its commands add data, and there seems to be
// no room, it is first tried as a linearizable read: that answers if each is refused.
func (d *Dispatcher) write(b *batch) error {
	r := &b.request
	d.Memory.ProposeCeiling()
	if d.Memory.SeemsFull(r) && !slices.ContainsFunc(b.calls, func(c call) bool { return c.spec == nil || !c.spec.Is(command.DenyOOM) }) {
		if err := d.Access.Barrier(); err != nil || d.Machine.Read(r, time.Now().UnixMilli()) {
			return err
		}
	}
	return d.backend.Write(r)
}

// merge interleaves the replies to calls, and err for each that has none, with the server's own.
func (c *client) merge(b *batch, calls []call, err error) {
	own, replies := c.Out.Buf, &b.request.Reply.Buf
	plain := err == nil && len(own) == 0 && len(b.request.Gaps) == 0 && len(calls) == len(b.calls)
	if plain && !slices.ContainsFunc(calls, func(call call) bool { return call.hidden }) {
		c.Out.Buf, *replies = *replies, own
		return
	}
	c.Out.Buf = b.spare
	copied, gaps := 0, b.request.Gaps
	for i, call := range calls {
		c.Out.Buf = append(c.Out.Buf, own[copied:call.at]...)
		copied, c.Out.Discard = call.at, call.hidden
		if i >= len(b.request.Ends) {
			c.Out.Error(err.Error())
			continue
		}
		from, to := b.bounds(i)
		for ; len(gaps) > 0 && gaps[0].At <= to; gaps = gaps[1:] {
			c.Out.Raw((*replies)[from:gaps[0].At])
			from = gaps[0].At
			c.Out.Discard = call.hidden || gaps[0].Hidden
			c.fillGap()
		}
		c.Out.Raw((*replies)[from:to])
	}
	c.Out.Buf, c.Out.Discard = append(c.Out.Buf, own[copied:]...), c.Muted
	b.spare = session.Recycle(own)
}

// bounds returns where the reply to the i-th call lies in the request's replies.
func (b *batch) bounds(i int) (from, to int) {
	if i > 0 {
		from = b.request.Ends[i-1]
	}
	return from, b.request.Ends[i]
}

func (b *batch) reply(i int) []byte {
	from, to := b.bounds(i)
	return b.request.Reply.Buf[from:to]
}
