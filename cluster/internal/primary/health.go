package primary

import (
	"context"
	"time"
)

// A state is how well a node can serve. The numbers travel between members.
type state uint8

const (
	unavailable state = iota // it is loading, on hold, stuck, removed or stopping
	leaderless
	degraded // it is behind, or short of disk
	ready
)

// Health is what a node knows of itself without waiting.
type Health struct {
	// Refusing says that it serves nothing, whatever the others do.
	Refusing bool
	DiskLow  bool
}

// ownState needs the lock.
func (t *Tracker) ownState(now time.Time, hasLeader bool) state {
	switch health := t.Health(); {
	case health.Refusing:
		return unavailable
	case !hasLeader:
		return leaderless
	case health.DiskLow || now.Sub(t.caughtUp) >= t.Timing.PrimaryDown():
		return degraded
	}
	return ready
}

// checkReads tries a linearizable read once in each election timeout, and whenever it is asked to.
func (t *Tracker) checkReads(ctx context.Context) {
	for ctx.Err() == nil {
		began := time.Now()
		if t.Barrier() == nil {
			t.update(func() { t.caughtUp = began })
		}
		select {
		case <-time.After(t.Timing.Election - time.Since(began)):
		case <-t.checkNow:
		case <-ctx.Done():
		}
	}
}
