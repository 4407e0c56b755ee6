// Package task has what background goroutines share: starting, sleeping and being woken.
package task

import (
	"context"
	"sync"
	"time"
)

// TickPeriod is how often the frequent periodic tasks run.
const TickPeriod = 100 * time.Millisecond

// UntilTick returns the time until the next multiple of period, which should itself be a
// multiple of TickPeriod. That puts a process's periodic tasks in step. Waking up costs far
// more than any of them, so an idle node should wake once for all.
func UntilTick(period time.Duration) time.Duration {
	return period - time.Duration(time.Now().UnixNano())%period
}

// Sleep waits for d, and reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}

// Start runs work in a goroutine. The function that it returns cancels work and waits for it.
func Start(ctx context.Context, work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// StoppedTimer returns a timer that calls fire after each Reset.
func StoppedTimer(fire func()) *time.Timer {
	timer := time.AfterFunc(time.Hour, fire)
	timer.Stop()
	return timer
}

// A Signal wakes one goroutine. Signals sent while it is awake merge into one.
type Signal chan struct{}

// NewSignal returns a signal that has not been sent.
func NewSignal() Signal { return make(Signal, 1) }

// Send never waits.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}
