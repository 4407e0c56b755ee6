package server

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
)

// A longer pipeline is split, since a request holds the state machine's lock
// from its first command to its last.
const (
	maxBatchCalls = 1024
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
	woke    *blocking.Wave

	spare []byte // takes turns with the session's out
}

// A call is a command, or a whole transaction, with one reply.
type call struct {
	// spec is nil for a command that the server has slipped in.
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
	return len(b.calls) >= maxBatchCalls || len(b.request.Commands) >= maxBatchBytes
}

func (b *batch) reset() {
	r := &b.request
	*b = batch{
		request: fsm.Request{Commands: recycle(r.Commands), Reply: resp.Writer{Buf: recycle(r.Reply.Buf)}, Ends: r.Ends[:0]},
		calls:   b.calls[:0], nested: b.nested[:0], spare: b.spare,
	}
}

// add appends a call, whose reply will follow those written so far.
func (s *session) add(c call, route route, frames []byte) {
	b := &s.batch
	if b.empty() {
		b.request.DB = s.db
	}
	c.at, c.caching = len(s.out.Buf), s.caching
	b.calls = append(b.calls, c)
	b.request.Commands = bulk.Append(b.request.Commands, frames)
	b.route = max(b.route, route)
}

// slipIn adds a command that the client did not send, and whose reply it does not get.
func (s *session) slipIn(route route, args ...string) {
	var scratch [32]byte
	s.add(call{hidden: true}, route, resp.AppendCommand(scratch[:0], args...))
}

// runBatch runs the batch and puts its replies in their places.
func (s *session) runBatch() {
	b := &s.batch
	defer b.reset()
	err := s.send(b)
	s.account(b, err)
	if err != nil {
		s.watches.registered = s.watches.registered || b.watches
		// Neither side could tell any more which messages to expect.
		s.closing = s.closing || b.subscribes
	}
	if err == nil || len(b.request.Ends) > 0 {
		s.db = b.request.DB
	}
	if b.request.Overflowed && b.request.Reply.Limit < fsm.MaxReplyBytes {
		s.OutputFailed(true)
	}
	if b.woke != nil {
		b.woke.Wait()
	}
	if b.waiter == nil {
		s.merge(b, b.calls, err)
		return
	}
	last := len(b.calls) - 1
	s.merge(b, b.calls[:last], nil)
	s.block(b.waiter, b.request.Blocked.Timeout, b.reply(last), b.calls[last].hidden)
}

func (s *session) send(b *batch) error {
	r, backend := &b.request, s.server.options.Backend
	r.Client, r.User, r.Owner = s.id, s.user.Name, s
	s.server.limitMemory(r)
	r.Tracking = s.tracking != nil
	r.Reply.Protocol, r.Reply.Limit = s.protocol, fsm.MaxReplyBytes
	if hard := s.OutputLimit().Hard; hard > 0 {
		r.Reply.Limit = int(min(hard, fsm.MaxReplyBytes))
	}
	needsQuorum := b.route == routeLog || b.route == routeRead && !s.readOnly
	var err error
	switch {
	case needsQuorum && s.server.lobby.serve(r): // a loading node can confirm no login
		return nil
	case needsQuorum:
		err = s.confirmLogin()
	case b.route == routeRead:
		err = s.requireSoundData()
	}
	switch {
	case err != nil:
		return err
	case b.route == routeLog:
		return s.server.write(b)
	case needsQuorum:
		return backend.Read(r)
	}
	backend.ReadStale(r)
	return nil
}

// account counts the client's own calls. err is the request's, and concerns those without a reply.
func (s *session) account(b *batch, err error) {
	now := time.Now()
	waited := now.Sub(s.lastActive)
	s.lastActive = now
	for i := range b.calls {
		c := &b.calls[i]
		if c.spec == nil {
			continue
		}
		if i >= len(b.request.Ends) {
			c.outcome = fsm.Outcome{Err: err, Rejected: true}
		}
		s.server.count(c.spec, c.outcome)
		s.server.stats.Of(c.spec).Answered(waited)
	}
	for name, calls := range b.request.Omitted {
		s.server.stats.Of(fsm.Commands().Named(name)).RanMany(calls, 0)
	}
}

// A tally is the successful calls of one command within a transaction or a script. They
// count only when that has ended, as it may yet be deferred.
type tally struct {
	spec  *command.Spec
	calls int64
	took  time.Duration
}

func (b *batch) tally(spec *command.Spec, took time.Duration) {
	i := slices.IndexFunc(b.nested, func(t tally) bool { return t.spec == spec })
	if i < 0 {
		i, b.nested = len(b.nested), append(b.nested, tally{spec: spec})
	}
	b.nested[i].calls++
	b.nested[i].took += took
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

// merge interleaves the replies to calls, and err for each that has none, with the server's own.
func (s *session) merge(b *batch, calls []call, err error) {
	own, replies := s.out.Buf, &b.request.Reply.Buf
	plain := err == nil && len(own) == 0 && len(b.request.Gaps) == 0 && len(calls) == len(b.calls)
	if plain && !slices.ContainsFunc(calls, func(c call) bool { return c.hidden }) {
		s.out.Buf, *replies = *replies, own
		return
	}
	s.out.Buf = b.spare
	copied, gaps := 0, b.request.Gaps
	for i, c := range calls {
		s.out.Buf = append(s.out.Buf, own[copied:c.at]...)
		copied, s.out.Discard = c.at, c.hidden
		if i >= len(b.request.Ends) {
			s.out.Error(err.Error())
			continue
		}
		from, to := b.bounds(i)
		for ; len(gaps) > 0 && gaps[0].At <= to; gaps = gaps[1:] {
			s.out.Raw((*replies)[from:gaps[0].At])
			from = gaps[0].At
			s.out.Discard = c.hidden || gaps[0].Hidden
			s.fillGap()
		}
		s.out.Raw((*replies)[from:to])
	}
	s.out.Buf, s.out.Discard = append(s.out.Buf, own[copied:]...), s.muted
	b.spare = recycle(own)
}
