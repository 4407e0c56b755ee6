package progress

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
)

// Index is such a number, and starts at 0. A node keeps one for the last entry that the state
// machine has applied, since Raft's own AppliedIndex only means that an entry is queued.
type Index struct {
	index atomic.Uint64

	mu      sync.Mutex
	waiters []*indexWaiter
}

type indexWaiter struct {
	index   uint64
	reached chan struct{}
}

// Load returns the present value.
func (p *Index) Load() uint64 { return p.index.Load() }

// Advance raises the value to index, unless it is that high already.
func (p *Index) Advance(index uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if index <= p.index.Load() {
		return
	}
	p.index.Store(index)
	p.waiters = slices.DeleteFunc(p.waiters, func(w *indexWaiter) bool {
		if w.index <= index {
			close(w.reached)
		}
		return w.index <= index
	})
}

// Wait returns once index has been reached, or with ctx's error.
func (p *Index) Wait(ctx context.Context, index uint64) error {
	p.mu.Lock()
	if p.index.Load() >= index {
		p.mu.Unlock()
		return nil
	}
	waiter := &indexWaiter{index, make(chan struct{})}
	p.waiters = append(p.waiters, waiter)
	p.mu.Unlock()

	select {
	case <-waiter.reached:
		return nil
	case <-ctx.Done():
		p.mu.Lock()
		defer p.mu.Unlock()
		p.waiters = slices.DeleteFunc(p.waiters, func(w *indexWaiter) bool { return w == waiter })
		return ctx.Err()
	}
}
