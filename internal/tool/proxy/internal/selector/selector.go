// Package selector chooses the node that all of a proxy's clients use.
//
// It checks that node several times a second with a linearizable read, which a node fails
// if it is dead, hung, cut off, loading or stopping. It moves only once another node has
// done better, since a move costs clients their watches, caches and some messages. So it
// stays through an election, when every node is slow.
package selector

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// checkInterval is the rest between checks, unless a client has lost its connection.
const checkInterval = 200 * time.Millisecond

// Options say where the nodes are.
type Options struct {
	// Seeds are client addresses. The other members are learned from them.
	Seeds []string
	Dial  func(ctx context.Context, address string) (net.Conn, error)
	// Login is the arguments of AUTH, if the list of members needs any.
	Login []string
	Log   *slog.Logger
}

// A Node is one period of using a node.
type Node struct {
	Address string
	// InUse ends when the selector leaves the node.
	InUse context.Context

	leave     context.CancelFunc
	resumable atomic.Bool
}

// Resumable reports whether the cluster's level has resumable sessions.
func (n *Node) Resumable() bool { return n.resumable.Load() }

// Selector is safe for concurrent use.
type Selector struct {
	Options
	wake chan struct{}

	mu      sync.Mutex
	current *Node
	// begun counts the checks, and passed is the number of the last that found a node.
	begun, passed uint64
	checked       chan struct{} // closed when passed changes
	failure       error         // the latest of the running check
	moves         int64
	fullSince     time.Time // zero while the node in use has room on its disk
	resumable     bool      // as last logged
	members       members
}

// New returns a selector, which has no node until Run finds one.
func New(options Options) *Selector {
	return &Selector{Options: options, wake: make(chan struct{}, 1), checked: make(chan struct{}), failure: errors.New("no node has answered yet")}
}

// Await returns the node to use. If that is still suspect, which may be nil, it first waits for
// a check that begins after the call.
func (s *Selector) Await(ctx context.Context, suspect *Node) (*Node, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for stale := s.begun; s.current == nil || s.current == suspect && s.passed <= stale; {
		select {
		case s.wake <- struct{}{}:
		default:
		}
		checked := s.checked
		s.mu.Unlock()
		select {
		case <-checked:
		case <-ctx.Done():
		}
		if s.mu.Lock(); ctx.Err() != nil {
			return nil, errors.Join(s.failure, ctx.Err())
		}
	}
	return s.current, nil
}

// AwaitRoom is for a node that has refused a write because its disk is full. It returns true once
// the node to use has room, and false once none has had any for as long as timeout.
func (s *Selector) AwaitRoom(ctx context.Context, full *Node, timeout time.Duration) bool {
	for checked := false; ; checked = true {
		s.mu.Lock()
		since := s.fullSince
		s.mu.Unlock()
		switch {
		case since.IsZero() && checked:
			return true
		case !since.IsZero() && time.Since(since) > timeout:
			return false
		}
		var err error
		if full, err = s.Await(ctx, full); err != nil {
			return false
		}
	}
}

// Status is what a selector has found.
type Status struct {
	// Address is that of the node in use, if any.
	Address string
	// Failure is nil if that node has passed its latest check.
	Failure   error
	Resumable bool
	// Known counts the addresses that it would try.
	Known int
	Moves int64
}

// Status returns the present figures.
func (s *Selector) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{Failure: s.failure, Known: len(s.candidates()), Moves: s.moves}
	if s.current != nil {
		status.Address, status.Resumable = s.current.Address, s.current.Resumable()
	}
	return status
}

// candidates needs the lock.
func (s *Selector) candidates() []string {
	all := slices.Concat(s.Seeds, s.members.addresses)
	if s.current != nil {
		all = append(all, s.current.Address)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// Run checks nodes until ctx ends, and then leaves the one in use.
func (s *Selector) Run(ctx context.Context) {
	var best *probe
	for {
		s.mu.Lock()
		s.begun++
		candidates := s.candidates()
		s.mu.Unlock()
		if best = s.check(ctx, best, candidates); best == nil {
			return
		}
		s.use(ctx, best)
		select {
		case <-s.wake:
		case <-time.After(checkInterval):
		case <-ctx.Done():
		}
	}
}

func (s *Selector) use(ctx context.Context, p *probe) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.current; old == nil || old.Address != p.address {
		s.current = &Node{Address: p.address}
		s.current.InUse, s.current.leave = context.WithCancel(ctx)
		if old == nil {
			s.Log.Info("using a node", "node", p.address)
		} else {
			s.Log.Warn("moving to another node", "from", old.Address, "to", p.address, "reason", s.failure)
			s.moves++
			old.leave()
		}
	}
	if s.current.resumable.Store(p.resumable); s.resumable != p.resumable {
		s.resumable = p.resumable
		s.Log.Info("the cluster's level decides whether a write in flight outlives its node", "resumable", p.resumable)
	}
	if !p.diskLow {
		s.fullSince = time.Time{}
	} else if s.fullSince.IsZero() {
		s.fullSince = time.Now()
	}
	s.members.learn(p, s.Log)
	s.passed, s.failure = s.begun, nil
	close(s.checked)
	s.checked = make(chan struct{})
}

func (s *Selector) noteFailure(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failure = err
}
