package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// route is a way to the leader of one term: this node's own reign, or a link.
type route interface {
	readPoint(context.Context) (readPoint, error)
}

// leadership names a leader and its term.
type leadership struct {
	id   raft.ServerID
	term uint64
}

// router follows the leadership as it moves, and keeps one route to it open.
type router struct {
	patience *patience

	mu      sync.Mutex
	route   route
	changed chan struct{} // closed when route is replaced
}

func newRouter(patience *patience) *router {
	return &router{patience: patience, changed: make(chan struct{})}
}

// run calls serve for each leadership that Raft reports, one at a time, with a
// context that ends when the next begins.
//
// A follower that merely stops hearing from the leader keeps its route. If the
// leader is really gone, the link finds that out for itself.
func (r *router) run(ctx context.Context, node *raft.Raft, self raft.ServerID, serve func(context.Context, leadership)) {
	observed := make(chan raft.Observation, 1)
	observer := raft.NewObserver(observed, false, func(o *raft.Observation) bool {
		_, isLeaderChange := o.Data.(raft.LeaderObservation)
		return isLeaderChange
	})
	node.RegisterObserver(observer)
	defer node.DeregisterObserver(observer)

	var current leadership
	stop := func() {}
	defer func() { stop() }()
	for {
		latest := observeLeadership(node)
		if latest != current && (latest.id != "" || current.id == self) {
			stop()
			current, stop = latest, func() {}
			if latest.id != "" {
				stop = task.Start(ctx, func(ctx context.Context) { serve(ctx, latest) })
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-observed:
		case <-time.After(task.UntilTick(time.Second)): // Raft does not report a new term of the same leader
		}
	}
}

// observeLeadership reads the leader and the term as a consistent pair. Raft
// forgets the leader before it moves to a new term.
func observeLeadership(node *raft.Raft) leadership {
	for {
		term := node.CurrentTerm()
		_, id := node.LeaderWithID()
		if node.CurrentTerm() == term {
			return leadership{id, term}
		}
	}
}

// publish makes a route the current one, and returns a function that withdraws it.
func (r *router) publish(next route) (withdraw func()) {
	r.set(next)
	return func() { r.set(nil) }
}

func (r *router) set(next route) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.route = next
	r.patience.routed.Store(next != nil)
	close(r.changed)
	r.changed = make(chan struct{})
}

// current returns the route, which is nil when there is none, and a channel that
// closes when it changes.
func (r *router) current() (route, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.route, r.changed
}

// reign returns this node's reign, or nil if it does not lead.
func (r *router) reign() *reign {
	route, _ := r.current()
	own, _ := route.(*reign)
	return own
}

// readPoint asks each route in turn, until one answers or ctx ends.
func (r *router) readPoint(ctx context.Context) (readPoint, error) {
	for {
		route, changed := r.current()
		if route != nil {
			if point, err := route.readPoint(ctx); err == nil {
				return point, nil
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return readPoint{}, ctx.Err()
		}
	}
}
