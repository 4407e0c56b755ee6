package cluster

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
)

// progress is the last Raft index that the state machine has applied. Raft's own
// AppliedIndex only means that an entry is queued.
type progress struct {
	index atomic.Uint64

	mu      sync.Mutex
	waiters []*indexWaiter
}

type indexWaiter struct {
	index   uint64
	reached chan struct{}
}

func (p *progress) advance(index uint64) {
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

// wait returns once index has been applied, or with ctx's error.
func (p *progress) wait(ctx context.Context, index uint64) error {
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
