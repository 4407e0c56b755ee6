package link

import (
	"context"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/read"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
)

// Route is a way to the leader of one term: a link, or this node's own leadership.
type Route interface {
	Leader() raft.ServerID
	ReadPoint(context.Context) (read.Point, error)
	// OldestNeeded returns the first log index that the leader keeps for its followers.
	OldestNeeded() uint64
}

// Router holds the route that is open, if any.
type Router struct {
	timeout *timing.Timeout

	mu      sync.Mutex
	route   Route
	changed chan struct{} // closed when route is replaced
}

// NewRouter returns a router with no route. It tells timeout whether it has one.
func NewRouter(timeout *timing.Timeout) *Router {
	return &Router{timeout: timeout, changed: make(chan struct{})}
}

// Publish makes a route the current one, and returns a function that withdraws it.
func (r *Router) Publish(next Route) (withdraw func()) {
	r.set(next)
	return func() { r.set(nil) }
}

func (r *Router) set(next Route) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.route = next
	r.timeout.Routed.Store(next != nil)
	close(r.changed)
	r.changed = make(chan struct{})
}

// Current returns the route, which is nil when there is none, and a channel that
// closes when it changes.
func (r *Router) Current() (Route, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.route, r.changed
}

// ReadPoint asks each route in turn, until one answers or ctx ends.
func (r *Router) ReadPoint(ctx context.Context) (read.Point, error) {
	for {
		route, changed := r.Current()
		if route != nil {
			if point, err := route.ReadPoint(ctx); err == nil {
				return point, nil
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return read.Point{}, ctx.Err()
		}
	}
}

// OldestNeeded returns the first log index that a follower may still need, which is the
// first of all while there is no route. Any voter may lead next, so each keeps what the
// present leader does.
func (r *Router) OldestNeeded() uint64 {
	if route, _ := r.Current(); route != nil {
		return route.OldestNeeded()
	}
	return 1
}
