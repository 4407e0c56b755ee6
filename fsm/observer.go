package fsm

import (
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Observer is told what this node's clients may need to know. It is called under
// the machine's lock, and never during a load. It must not wait, call the
// machine, or keep a slice that it is given.
//
// A *Request is nil when the commands are another node's, or there are none.
type Observer interface {
	// Began and Ended bracket each of this node's requests. Ended has its results.
	// A Read that needs the log, or is long, has no Ended, and begins again. A request
	// that is Unfinished begins again too, at the command after those in Ends.
	Began(r *Request)
	Ended(r *Request)
	// Executed follows each command. Nested ones come before their caller.
	Executed(r *Request, spec *command.Spec, args [][]byte, outcome Outcome)
	KeyChanged(r *Request, db int, key []byte)
	// Flushed says that any key may have changed.
	Flushed(r *Request)
	// Deliver passes a message to a subscriber of this node.
	Deliver(client uint64, message Message)
	// Applied follows each entry: the time to see whom its changes have unblocked.
	Applied(keys Keys)
	// SettingsChanged gives all the replicated settings that have ever been set.
	SettingsChanged(settings map[string]string)
	// UsersChanged gives all the ACL users, which the observer may keep.
	UsersChanged(users *acl.Users, subscriptions Subscriptions)
	// Replaced follows a Restore: any key may have changed, and messages were missed.
	Replaced(keys Keys)
}

// What an Observer is given.
type (
	// Outcome says how a command went.
	Outcome = engine.Outcome
	// Message is a published message, as one subscription receives it.
	Message = engine.Message
	// Topic is Channel, Pattern or ShardChannel.
	Topic = engine.Topic
	// SubscriptionCounts is a client's number of subscriptions, by Topic.
	SubscriptionCounts = engine.SubscriptionCounts
)

// The kinds of subscription.
const (
	Channel      = engine.Channel
	Pattern      = engine.Pattern
	ShardChannel = engine.ShardChannel
)

// Subscriptions yields those of one of this node's clients, during the call that gives it.
type Subscriptions func(client uint64) iter.Seq2[Topic, string]

// Keys lets an Observer look at the keyspace, during the call that gives it.
type Keys struct{ space *keyspace.Keyspace }

// Ready returns how many clients that wait like this one the key could serve at
// most. A stream can serve any number.
func (k Keys) Ready(waiter *Blocked, key string) int {
	entry, found := k.space.DB(waiter.DB).Get([]byte(key))
	holdsType := found && entry.Object != nil && entry.Type() == waiter.wants
	switch {
	case holdsType && waiter.wants != keyspace.Stream:
		return entry.Object.Len() / max(waiter.atLeast, 1)
	case holdsType || waiter.wakeOnDelete:
		return math.MaxInt
	}
	return 0
}

// NopObserver ignores everything. Embed it to observe only some things.
type NopObserver struct{}

// Began does nothing.
func (NopObserver) Began(*Request) {}

// Ended does nothing.
func (NopObserver) Ended(*Request) {}

// Executed does nothing.
func (NopObserver) Executed(*Request, *command.Spec, [][]byte, Outcome) {}

// KeyChanged does nothing.
func (NopObserver) KeyChanged(*Request, int, []byte) {}

// Flushed does nothing.
func (NopObserver) Flushed(*Request) {}

// Deliver does nothing.
func (NopObserver) Deliver(uint64, Message) {}

// Applied does nothing.
func (NopObserver) Applied(Keys) {}

// SettingsChanged does nothing.
func (NopObserver) SettingsChanged(map[string]string) {}

// UsersChanged does nothing.
func (NopObserver) UsersChanged(*acl.Users, Subscriptions) {}

// Replaced does nothing.
func (NopObserver) Replaced(Keys) {}
