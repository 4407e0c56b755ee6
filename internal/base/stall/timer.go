// Package stall deals with I/O that does not return: it measures how long a call has
// been outstanding, and keeps a blocked log output from blocking its writers.
package stall

import (
	"slices"
	"sync"
	"time"
)

// Timer times the calls that are in progress. The zero value is ready, and it is safe
// for concurrent use:
//
//	defer timer.End(timer.Begin())
type Timer struct {
	mu    sync.Mutex
	began []time.Time // oldest first
}

// Begin notes the start of a call, and returns what End takes.
func (t *Timer) Begin() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	t.began = append(t.began, now)
	return now
}

// End notes that a call has returned.
func (t *Timer) End(began time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.began, began.Equal)
	t.began = slices.Delete(t.began, i, i+1)
}

// Longest returns the age of the oldest call in progress, or 0 if there is none.
func (t *Timer) Longest() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.began) == 0 {
		return 0
	}
	return time.Since(t.began[0])
}
