package fsm

import (
	"maps"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/resp"
)

// MaxReplyBytes bounds the replies to a request whose Reply has no Limit. It
// leaves room for the largest string.
const MaxReplyBytes = 1 << 30

// Request is one client's run of commands. The machine appends to Reply, Ends,
// Gaps and Omitted, so whoever reuses a Request empties those.
type Request struct {
	// Client is unique within the origin.
	Client uint64
	// User is the ACL user. A node's own request has none, and is not checked.
	User string
	// DB is the database in which the commands begin, and afterwards the one in
	// which they ended.
	DB int
	// MaxMemory is the origin's maxmemory, or 0. It must be 0 below level 2, where
	// OutOfMemory says instead that the origin is over it.
	MaxMemory   int64
	OutOfMemory bool
	// Retry marks a further try for a client that is blocked: see Blocked.Retry.
	Retry bool
	// Tracking says that the Observer must hear of each key that a long script reads.
	Tracking bool
	// NoTouch says that only TOUCH counts as a use of a key. It must be false below level 2.
	NoTouch bool
	// Essential has the request wait where a long script would refuse it, and pass a full disk.
	// It must add next to nothing to the state.
	Essential bool
	// Commands is a run of frames. A transaction must be whole, from MULTI to EXEC,
	// and has a single reply, that of EXEC. If its client has watches, it must go
	// through the log.
	Commands []byte
	// Stamp, if it has positions, makes the request part of a resumable session. It must then
	// go through the log, and needs level 2.
	Stamp resume.Stamp
	// Owner is for the caller to recognise the request by, in an Observer.
	Owner any

	// Reply receives the replies. Its Protocol goes in the log.
	Reply resp.Writer
	// Ends receives the offset in Reply.Buf at which each reply ends.
	Ends []int
	// Gaps receives, in order, the places left for Local commands within transactions.
	Gaps []Gap
	// Overflowed is set when a reply was too large, and an error took its place.
	// The command ran all the same.
	Overflowed bool
	// Blocked is non-nil if a command must wait. The last reply is then the one
	// for its timeout, and the commands after it have not run.
	Blocked *Blocked
	// Subscriptions is non-nil if the commands may have changed the client's counts.
	Subscriptions *SubscriptionCounts
	// Omitted counts, by name, the commands of long scripts that the Observer has not heard of.
	Omitted map[string]int64
	// Outdated is set while the Observer hears of a long read, if keys have changed since it began.
	Outdated bool

	part part
}

// Gap is the offset At in a request's replies where the reply to a Command belongs.
type Gap = engine.Gap

// Blocked is what a client is waiting for.
type Blocked struct {
	DB   int
	Keys []string
	// Timeout is 0 to wait for ever.
	Timeout time.Duration
	// Retry is the frame to send, in a Request with Retry set, once Keys.Ready
	// says so. That request is Blocked again if it comes too late.
	Retry []byte
	// RetryAfter, unless it is 0, is when to send it even if no key has changed.
	RetryAfter time.Duration

	atLeast      int
	wants        keyspace.Type
	wakeOnDelete bool
}

// Like reports whether Keys.Ready gives the same answers for both.
func (b *Blocked) Like(other *Blocked) bool {
	return b.DB == other.DB && b.wants == other.wants && b.atLeast == other.atLeast && b.wakeOnDelete == other.wakeOnDelete
}

// WakesOnDelete reports whether the wait also ends when its key goes away.
func (b *Blocked) WakesOnDelete() bool { return b.wakeOnDelete }

// begin lends the request's buffers to a session.
func (r *Request) begin(s *engine.Session) {
	if r.Reply.Limit == 0 {
		r.Reply.Limit = MaxReplyBytes
	}
	s.Local, s.Reply, s.Ends, s.Gaps = true, &r.Reply, r.Ends, r.Gaps
	s.Overflowed, s.Omitted = r.Unfinished() && r.Overflowed, maps.Clone(r.Omitted)
}

// end takes the results from a session.
func (r *Request) end(s *engine.Session) {
	r.DB, r.Ends, r.Gaps, r.Overflowed = s.DB, s.Ends, s.Gaps, s.Overflowed
	r.Omitted = s.Omitted
	r.Blocked, r.Subscriptions = nil, nil
	if s.SubscriptionsKnown {
		r.Subscriptions = new(s.Subscriptions)
	}
	if s.Blocked {
		r.Blocked = &Blocked{
			DB: s.DB, Timeout: s.Wait.Timeout, Retry: resp.AppendCommand(nil, s.Wait.Retry...),
			RetryAfter: s.Wait.RetryAfter, atLeast: max(s.Wait.AtLeast, 1), wants: s.Wait.Type, wakeOnDelete: s.Wait.WakeOnDelete,
		}
		for _, key := range s.Wait.Keys {
			r.Blocked.Keys = append(r.Blocked.Keys, string(key))
		}
	}
	r.advance(s.Deferred)
}
