package dispatch

import (
	"errors"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// otherNode stands in MONITOR for the address of another node's client.
const otherNode = "cluster"

// observer is the node's fsm.Observer. The machine's lock guards it.
type observer struct {
	node       *Dispatcher
	transcript trace.Transcript
	message    resp.Writer
}

// clientOf returns the client whose batch r is, or nil.
func clientOf(r *fsm.Request) *client {
	if r == nil {
		return nil
	}
	c, _ := r.Owner.(*client)
	return c
}

// Began makes the request's replies precede whatever is pushed from now on. An
// invalidation that overtook the value it is about would leave a cache stale for ever.
func (o *observer) Began(r *fsm.Request) {
	o.transcript = trace.Transcript{}
	if c := clientOf(r); c != nil {
		c.batch.running, c.batch.nested = len(r.Ends), c.batch.nested[:0]
		c.Outbox.Hold()
	} else if r.Retry {
		o.expectReply(r, true)
	}
}

// expectReply does the same for a blocked client, which may get no reply from this try.
func (o *observer) expectReply(retry *fsm.Request, expected bool) {
	if c := o.node.Clients.Find(retry.Client); c != nil {
		c.Outbox.Suspend(expected)
	}
}

func (o *observer) Ended(r *fsm.Request) {
	o.transcript.SendTo(o.node.Monitors)
	switch owner := r.Owner.(type) {
	case *blocking.Retry:
		o.node.Waiters.Applied(owner)
		if r.Blocked != nil {
			o.expectReply(r, false)
		}
	case *client:
		if r.Subscriptions != nil {
			owner.Subscriptions = *r.Subscriptions
			owner.Publish()
		}
		if r.Blocked != nil {
			owner.batch.waiter = o.node.Waiters.Add(r, owner.Conn.Present)
		}
	}
}

func (o *observer) Executed(r *fsm.Request, spec *command.Spec, args [][]byte, outcome fsm.Outcome) {
	if outcome.Deferred {
		o.transcript.DropUnfinished()
		return
	}
	if r != nil && outcome.Err != nil {
		o.noteDenial(r, outcome)
	}
	if r == nil && o.node.Monitors.Any() {
		o.transcript.Record(otherNode, spec, args, outcome)
		if outcome.Caller == nil {
			o.transcript.SendTo(o.node.Monitors)
		}
	}
	c := clientOf(r)
	if c == nil {
		if r != nil && r.Retry && !outcome.Blocked {
			o.node.accountForRetry(r.Client, spec, args, outcome)
		}
		return
	}
	call := &c.batch.calls[c.batch.running]
	switch {
	case outcome.Caller == nil:
		call.outcome = outcome // counted later, since a read may yet start over in the log
		for _, t := range c.batch.nested {
			o.node.Stats.Of(t.spec).RanMany(t.calls, t.took)
		}
		c.batch.running, c.batch.nested = c.batch.running+1, c.batch.nested[:0]
	case outcome.Err == nil:
		c.batch.tally(spec, outcome.Duration)
	default:
		o.node.count(spec, outcome)
	}
	if call.spec == nil {
		return
	}
	if o.node.Monitors.Any() {
		o.transcript.Record(c.Conn.Remote, spec, args, outcome)
	}
	if !outcome.Blocked {
		c.noteIfSlow(spec, args, outcome.Duration)
	}
	// A script's keys are tracked as its commands read them.
	if c.Tracking != nil && spec.Is(command.ReadOnly) && spec.Group != command.GroupScripting && c.Tracking.Remembers(call.caching) {
		for key := range spec.KeysIn(args) {
			if r.Outdated { // too late to hear of a change, if there was one
				o.node.Clients.Tracking.InvalidateFor(c.ID, args[key.Index])
			} else {
				o.node.Clients.Tracking.Remember(c.ID, args[key.Index], o.node.Config.Current().TrackingTableMaxKeys)
			}
		}
	}
}

// noteDenial records what the state machine refused one of this node's clients.
func (o *observer) noteDenial(r *fsm.Request, outcome fsm.Outcome) {
	if denial, ok := errors.AsType[*acl.Denial](outcome.Err); ok && !outcome.PassedOn {
		if c := clientOf(r); c != nil {
			c.Publish()
		}
		if c := o.node.Clients.Find(r.Client); c != nil {
			_ = o.node.Access.Deny(c, denial) // the machine writes the reply
		}
	}
}

func (o *observer) KeyChanged(r *fsm.Request, db int, key []byte) {
	var writer uint64
	if r != nil {
		writer = r.Client
	}
	o.node.Clients.Tracking.Invalidate(key, writer)
	holdReply(r, o.node.Waiters.KeyChanged(db, key))
}

func (o *observer) Flushed(r *fsm.Request) {
	o.node.Clients.Tracking.InvalidateAll()
	holdReply(r, o.node.Waiters.AllChanged())
}

// holdReply makes a pusher wait for the waiters that it wakes, so that its next
// command finds them served, as it would in Redis.
func holdReply(r *fsm.Request, wakeup *blocking.Wakeup) {
	if r == nil || wakeup == nil {
		return
	}
	switch owner := r.Owner.(type) {
	case *blocking.Retry:
		owner.Woke = wakeup
	case *client:
		owner.batch.woke = wakeup
	}
}

func (o *observer) Applied(keys fsm.Keys) {
	o.node.Memory.NoteSize()
	o.node.Clients.Tracking.Broadcast()
	o.node.Waiters.Serve(keys)
}

func (o *observer) Deliver(client uint64, message fsm.Message) {
	c := o.node.Clients.Find(client)
	if c == nil {
		return
	}
	w := &o.message
	w.Protocol = c.Published().Protocol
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
	c.Push(w.Buf)
	w.Buf = session.Recycle(w.Buf)
}

// Replaced follows a snapshot install. Subscribers have missed messages, and a
// closed connection is the only way that the protocol has to say so. It also ends
// the first load, when all subscribers are in loadingPubSub and have missed nothing.
func (o *observer) Replaced(keys fsm.Keys) {
	for _, c := range o.node.Clients.All() {
		if p := c.Published(); p.Subscribed() && !o.node.backend.Loading() {
			c.Conn.Cut()
		}
	}
	o.Flushed(nil)
	o.Applied(keys)
}

// UsersChanged closes the connections that have lost their user, or a channel to
// which they are subscribed.
func (o *observer) UsersChanged(users *acl.Users, subscriptions fsm.Subscriptions) {
	o.node.Access.SetUsers(users)
	for _, c := range o.node.Clients.All() {
		p := c.Published()
		user := users.Get(p.User.Name)
		if user == p.User {
			continue
		}
		deleted := user == nil || user.ID != p.User.ID
		if deleted || p.Subscribed() && (!p.KeepsLogin(user) || !mayStaySubscribed(user, c.ID, subscriptions)) {
			// A client that has done this to itself gets its reply first.
			if !c.ChangingUsers.CompareAndSwap(true, false) {
				c.Conn.Cut()
			}
		}
	}
}

func mayStaySubscribed(user *acl.User, client uint64, subscriptions fsm.Subscriptions) bool {
	for topic, name := range subscriptions(client) {
		if !user.MayListen(name, topic == fsm.Pattern) {
			return false
		}
	}
	return true
}

// SettingsChanged copies the replicated settings to where CONFIG GET finds them.
func (o *observer) SettingsChanged(settings map[string]string) {
	store := o.node.Config
	for name, value := range settings {
		pair := config.Pair{Name: name, Value: value}
		if slices.Contains(store.Get(name), pair) {
			continue
		}
		if err := store.Set(pair); err != nil {
			o.node.Log.Warn("this node does not understand a replicated setting", "error", err)
		}
	}
}
