package clients

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
)

// A Handler runs a command on the client's goroutine. It writes to c.Out, or else
// returns the error to reply with. It must not keep args.
//
// Earlier commands have been answered, so a handler may also take the connection
// over: drain c.Outbox, use c.Conn and c.Input, and set c.Closing.
type Handler func(c *Client, args [][]byte) error

// Handlers maps the names of commands, such as "acl|list", to their handlers.
type Handlers map[string]Handler

// Refuse returns a handler that always fails.
func Refuse(reason error) Handler {
	return func(*Client, [][]byte) error { return reason }
}

// Owner is what serves a Client.
type Owner interface {
	// Queued returns the size of the open transaction, or -1 commands.
	Queued() (commands, bytes int)
	// Watched returns how many keys the client has named to WATCH, since its watches last ended.
	Watched() int
	// NeedsPassword reports whether a new connection must log in. Any goroutine may call it.
	NeedsPassword() bool
}

// A Client is one connection to this node.
type Client struct {
	*session.Session
	Profile
	Refresh Refresh
	// ReplicaHello is what REPLCONF has said.
	ReplicaHello replication.Hello
	// Caching says that CLIENT CACHING came just before the present command.
	Caching, CachingNext bool
	// InExec says that the present handler runs as part of an EXEC.
	InExec bool
	// HasBlocked says that the present handler has waited, which does not count as work.
	HasBlocked bool
	// ChangingUsers is set during its own change of the users. Whoever else clears it has evicted the client.
	ChangingUsers atomic.Bool

	registry    *Registry
	owner       Owner
	unblockWait atomic.Pointer[chan error] // set during a WAIT

	mu        sync.Mutex
	published Snapshot
}

// Publish updates what Published returns.
func (c *Client) Publish() {
	next := Snapshot{State: c.State, Profile: c.Profile, InputBytes: c.Input.Buffered(), InputCapacity: c.Input.Capacity()}
	next.Queued, next.QueuedBytes = c.owner.Queued()
	next.Watched = c.owner.Watched()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.published = next
}

// Published may be called from any goroutine.
func (c *Client) Published() Snapshot {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.published
}

// Flush publishes, and sends the replies so far. No request may be outstanding.
func (c *Client) Flush() {
	c.Publish()
	c.Session.Flush()
}

// Fail answers with an error, whose text starts with its code.
func (c *Client) Fail(err error) {
	c.registry.stats.Error(err.Error())
	c.Out.Error(err.Error())
}

// OKUnless answers OK if err is nil, and returns err.
func (c *Client) OKUnless(err error) error {
	if err == nil {
		c.Out.OK()
	}
	return err
}

// Ping is the handler of PING.
func (c *Client) Ping(args [][]byte) error {
	switch {
	case len(args) > 2:
		return command.WrongArity("ping")
	case c.Subscribed() && c.Protocol == resp.RESP2:
		c.Out.Array(2)
		c.Out.BulkString("pong")
		c.Out.Bulk(bytes.Join(args[1:], nil))
	case len(args) == 2:
		c.Out.Bulk(args[1])
	default:
		c.Out.Status("PONG")
	}
	return nil
}

// WhileBlocked flushes and calls wait, with a channel that is closed if the client
// goes. The present command's arguments are overwritten.
func (c *Client) WhileBlocked(wait func(gone <-chan struct{})) {
	c.Blocked, c.HasBlocked = true, true
	c.Flush()
	c.WhileReadingAhead(func() int64 { return c.registry.config.Current().ClientQueryBufferLimit }, wait)
	c.Blocked, c.Refresh = false, Refresh{}
}

// WhileWaiting is WhileBlocked for WAIT, and also gives wait what EndWait sends.
func (c *Client) WhileWaiting(wait func(gone <-chan struct{}, ended <-chan error)) {
	ended := make(chan error, 1)
	c.unblockWait.Store(&ended)
	defer c.unblockWait.Store(nil)
	c.registry.suspended.Add(1)
	defer c.registry.suspended.Add(-1)
	c.WhileBlocked(func(gone <-chan struct{}) { wait(gone, ended) })
}

// EndWait ends the client's WAIT with reason, or as a timeout if that is nil. It reports
// whether there was one. Any goroutine may call it.
func (c *Client) EndWait(reason error) bool {
	unblocked := c.unblockWait.Swap(nil)
	if unblocked != nil {
		*unblocked <- reason
	}
	return unblocked != nil
}

// idleFor is 0 for a client that has reason to be silent, or whose command is running.
func (c *Client) idleFor(now time.Time) time.Duration {
	p := c.Published()
	if !c.Reading() || p.Monitor || p.Class() != "normal" {
		return 0
	}
	return now.Sub(p.LastActive)
}

// maxUnauthenticatedOutputBytes bounds the unread errors of a client that has not logged in.
const maxUnauthenticatedOutputBytes = 1 << 20

func (c *Client) outputLimit() config.OutputLimit {
	limits := &c.registry.config.Current().OutputLimits
	switch p := c.Published(); {
	case !p.Authenticated && c.owner.NeedsPassword():
		return config.OutputLimit{Hard: maxUnauthenticatedOutputBytes}
	case p.Replica:
		limit := limits.Replica
		if limit.Hard > 0 { // or one that continues from far back would be dropped at once
			limit.Hard = max(limit.Hard, c.registry.config.Current().ReplBacklogSize)
		}
		return limit
	case p.Subscribed() || p.Monitor:
		return limits.PubSub
	}
	return limits.Normal
}
