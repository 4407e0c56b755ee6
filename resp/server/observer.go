package server

import (
	"errors"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
)

// observer is the server's fsm.Observer. The machine's lock guards it.
type observer struct {
	server     *Server
	transcript transcript
	message    resp.Writer
}

// sessionOf returns the session whose batch r is, or nil.
func sessionOf(r *fsm.Request) *session {
	if r == nil {
		return nil
	}
	s, _ := r.Owner.(*session)
	return s
}

// Began makes the request's replies precede whatever is pushed from now on. An
// invalidation that overtook the value it is about would leave a cache stale for ever.
func (o *observer) Began(r *fsm.Request) {
	o.transcript = transcript{}
	if s := sessionOf(r); s != nil {
		s.batch.running, s.batch.nested = len(r.Ends), s.batch.nested[:0]
		s.outbox.Hold()
	}
}

func (o *observer) Ended(r *fsm.Request) {
	o.transcript.sendTo(&o.server.monitors)
	switch owner := r.Owner.(type) {
	case *blocking.Retry:
		o.server.waiters.Applied(owner)
	case *session:
		if r.Subscriptions != nil {
			owner.subscriptions = *r.Subscriptions
			owner.publish()
		}
		if r.Blocked != nil {
			owner.batch.waiter = o.server.waiters.Add(r, owner.link.present)
		}
	}
}

func (o *observer) Executed(r *fsm.Request, spec *command.Spec, args [][]byte, outcome fsm.Outcome) {
	if outcome.Deferred {
		o.transcript.queued, o.transcript.scripted = nil, nil
		return
	}
	if r != nil && outcome.Err != nil {
		o.noteDenial(r, outcome)
	}
	if r == nil && o.server.monitors.any() {
		o.transcript.record(otherNode, spec, args, outcome)
		if outcome.Caller == nil {
			o.transcript.sendTo(&o.server.monitors)
		}
	}
	s := sessionOf(r)
	if s == nil {
		// A blocked command was counted when it first ran, but had not failed then.
		if r != nil && r.Retry && outcome.Err != nil {
			o.server.stats.Of(spec).FailedLater()
			o.server.stats.Error(outcome.Err.Error())
		}
		return
	}
	c := &s.batch.calls[s.batch.running]
	switch {
	case outcome.Caller == nil:
		c.outcome = outcome // counted later, since a read may yet start over in the log
		for _, t := range s.batch.nested {
			o.server.stats.Of(t.spec).RanMany(t.calls, t.took)
		}
		s.batch.running, s.batch.nested = s.batch.running+1, s.batch.nested[:0]
	case outcome.Err == nil:
		s.batch.tally(spec, outcome.Duration)
	default:
		o.server.count(spec, outcome)
	}
	if c.spec == nil {
		return
	}
	if o.server.monitors.any() {
		o.transcript.record(s.link.remote, spec, args, outcome)
	}
	s.noteIfSlow(spec, args, outcome.Duration)
	if s.tracking != nil && spec.Is(command.ReadOnly) && s.tracking.Remembers(c.caching) {
		for key := range spec.KeysIn(args) {
			if r.Outdated { // too late to hear of a change, if there was one
				o.server.tracking.InvalidateFor(s.id, args[key.Index])
			} else {
				o.server.tracking.Remember(s.id, args[key.Index], o.server.config().TrackingTableMaxKeys)
			}
		}
	}
}

// noteDenial records what the state machine refused one of this node's clients.
func (o *observer) noteDenial(r *fsm.Request, outcome fsm.Outcome) {
	if denial, ok := errors.AsType[*acl.Denial](outcome.Err); ok && !outcome.PassedOn {
		if s := sessionOf(r); s != nil {
			s.publish()
		}
		if s := o.server.clients.find(r.Client); s != nil {
			_ = s.deny(denial) // the machine writes the reply
		}
	}
}

func (s *Server) count(spec *command.Spec, outcome fsm.Outcome) {
	if outcome.Rejected {
		s.stats.Of(spec).Rejected()
	} else {
		s.stats.Of(spec).Ran(outcome.Duration, outcome.Err != nil)
	}
	if outcome.Err != nil && !outcome.PassedOn {
		s.stats.Error(outcome.Err.Error())
	}
}

func (o *observer) KeyChanged(r *fsm.Request, db int, key []byte) {
	var writer uint64
	if r != nil {
		writer = r.Client
	}
	o.server.tracking.Invalidate(key, writer)
	holdReply(r, o.server.waiters.KeyChanged(db, key))
}

func (o *observer) Flushed(r *fsm.Request) {
	o.server.tracking.InvalidateAll()
	holdReply(r, o.server.waiters.AllChanged())
}

// holdReply makes a pusher wait for the waiters that it wakes, so that its next
// command finds them served, as it would in Redis.
func holdReply(r *fsm.Request, wave *blocking.Wave) {
	if r == nil || wave == nil {
		return
	}
	switch owner := r.Owner.(type) {
	case *blocking.Retry:
		owner.Woke = wave
	case *session:
		owner.batch.woke = wave
	}
}

func (o *observer) Applied(keys fsm.Keys) {
	o.server.tracking.Broadcast()
	o.server.waiters.Serve(keys)
}

func (o *observer) Deliver(client uint64, message fsm.Message) {
	s := o.server.clients.find(client)
	if s == nil {
		return
	}
	w := &o.message
	w.Protocol = s.published.get().protocol
	switch message.Topic {
	case fsm.Channel:
		w.Push(3)
		w.BulkString("message")
	case fsm.ShardChannel:
		w.Push(3)
		w.BulkString("smessage")
	case fsm.Pattern:
		w.Push(4)
		w.BulkString("pmessage")
		w.BulkString(message.Pattern)
	}
	w.Bulk(message.Channel)
	w.Bulk(message.Payload)
	s.push(w.Buf)
	w.Buf = recycle(w.Buf)
}

// Replaced follows a snapshot install. Subscribers have missed messages, and a
// closed connection is the only way that the protocol has to say so. It also ends
// the first load, when all subscribers are in the lobby and have missed nothing.
func (o *observer) Replaced(keys fsm.Keys) {
	for _, s := range o.server.clients.all() {
		if p := s.published.get(); p.subscribed() && !o.server.options.Backend.Loading() {
			s.link.cut()
		}
	}
	o.Flushed(nil)
	o.Applied(keys)
}

func (o *observer) SettingsChanged(settings map[string]string) { o.server.adoptSettings(settings) }
