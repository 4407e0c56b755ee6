package dispatch

import (
	"context"
	"log/slog"
	"net"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp/server/internal/access"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/maxmemory"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// Backend runs requests on the state machine, as server.Backend describes.
type Backend interface {
	Write(r *fsm.Request) error
	Submit(r *fsm.Request, done func(error))
	Read(r *fsm.Request) error
	ReadStale(r *fsm.Request)
	Loading() bool
}

// Options are what the path of a request needs. Levels, Audits and KillScript may be nil.
type Options struct {
	Config  *config.Store
	Machine *fsm.Machine
	Backend Backend
	Levels  interface{ LevelHolders(level.Level) []string }
	Audits  interface{ Diverged() error }
	// KillScript serves SCRIPT KILL and FUNCTION KILL from level 2 on.
	KillScript func(function bool) error
	// Propose puts an Internal command through the log for a client, and returns its reply. Neither a
	// long script nor a full disk may refuse it, or a session could not be resumed for its replies.
	Propose func(c *clients.Client, args []string) ([]byte, error)
	// Handlers is the commands that the node answers itself.
	Handlers clients.Handlers

	Clients *clients.Registry
	Access  *access.Guard
	Memory  *maxmemory.Limiter
	Waiters *blocking.Table

	Stats    *stats.Node
	Slowlog  *trace.Slowlog
	Latency  *trace.Latency
	Monitors *trace.Monitors
	Log      *slog.Logger
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Dispatcher serves a node's connections.
type Dispatcher struct {
	Options
	backend  *loadingPubSub // wraps Options.Backend
	actions  []action       // by command ID
	cleanup  cleanup
	sessions heldSessions
}

// New returns a dispatcher, and makes it the machine's observer.
func New(options Options) *Dispatcher {
	d := &Dispatcher{Options: options, actions: newActions(fsm.Commands(), options.Handlers)}
	d.backend = &loadingPubSub{Backend: options.Backend, node: d}
	d.cleanup.backend, d.sessions.backend = d.backend, d.backend
	options.Machine.Observe(&observer{node: d})
	return d
}

// Tick must be called periodically. It renews sessions, and tries again to clean up after clients that have gone.
func (d *Dispatcher) Tick() {
	d.sessions.renewIfDue(time.Now())
	d.cleanup.retry()
}

// Wait gives that cleanup a moment to finish, once every connection has been served.
func (d *Dispatcher) Wait() { d.cleanup.wait() }

// A client is a connection, with its requests. It belongs to the connection's goroutine,
// and to the observer while that goroutine waits for its batch.
type client struct {
	*clients.Client
	node        *Dispatcher
	batch       batch
	transaction transaction
	watches     watches
	resumable   resumable
	// controlsSession is that of the present command's action.
	controlsSession bool
	// mayBeSubscribed stays set from the first attempt to subscribe.
	mayBeSubscribed bool
}

// Queued implements clients.Owner.
func (c *client) Queued() (commands, bytes int) { return c.transaction.size() }

// Watched implements clients.Owner.
func (c *client) Watched() int { return c.watches.wanted }

// NeedsPassword implements clients.Owner.
func (c *client) NeedsPassword() bool { return c.node.Access.NeedsPassword() }

// open returns a client that is ready for commands, or closes conn and returns nil.
func (d *Dispatcher) open(conn net.Conn) *client {
	c := &client{node: d}
	c.Client = d.Clients.NewClient(conn, c)
	if !d.Access.Open(d.Stopping, c.Client, d.Clients) {
		return nil
	}
	return c
}

func (c *client) close() {
	c.node.Clients.Tracking.Set(c.ID, nil)
	c.node.Monitors.Remove(c.Client)
	c.node.sessions.release(c.ID)
	if c.watches.registered || c.mayBeSubscribed {
		c.node.cleanup.forget(c.ID)
	}
	c.End(func() { c.node.Clients.Remove(c.Client) })
}
