package clients

import (
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
)

// Registry is this node's clients. It is safe for concurrent use.
type Registry struct {
	session.Registry[*Client]
	// Pause is the state of CLIENT PAUSE.
	Pause Pause
	// Tracking knows what the clients may have cached, and tells them when it changes.
	Tracking *tracking.Table

	config    *config.Store
	stats     *stats.Node
	log       *slog.Logger
	suspended atomic.Int64
}

// NewRegistry returns a registry with no clients.
func NewRegistry(settings *config.Store, counts *stats.Node, log *slog.Logger) *Registry {
	r := &Registry{config: settings, stats: counts, log: log}
	r.Tracking = tracking.New(r.invalidate)
	return r
}

// NewClient returns a client that has no user, and has not been added.
func (r *Registry) NewClient(conn net.Conn, owner Owner) *Client {
	c := &Client{Profile: Profile{LastCommand: "NULL"}, registry: r, owner: owner}
	c.Session = session.New(conn, &r.stats.Counters, r.log, c.outputLimit)
	return c
}

// Suspended counts the clients that wait for something other than a key.
func (r *Registry) Suspended() int { return int(r.suspended.Load()) }

// Sweep enforces the limits that depend on time.
func (r *Registry) Sweep(now time.Time) {
	r.Tracking.Trim(r.config.Current().TrackingTableMaxKeys)
	timeout := r.config.Current().Timeout
	for _, c := range r.All() {
		c.Outbox.CheckLimit()
		if timeout > 0 && c.idleFor(now) > timeout {
			c.Conn.Cut()
		}
	}
}
