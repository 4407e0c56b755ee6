package timing

import (
	"sync/atomic"
	"time"
)

// slowestLink is the transfer rate, in bytes per second, that a large request is
// given time for on top of the request timeout.
const slowestLink = 8 << 20

// Timeout decides when a waiting request fails. It measures time without a
// quorum: a request keeps waiting while the cluster is only busy.
type Timeout struct {
	// Limit returns the request-timeout setting.
	Limit func() time.Duration
	// Routed is set while this node leads, or is linked to the leader.
	Routed atomic.Bool
	// Stuck is set while apply waits for a disk that does not answer.
	Stuck atomic.Bool

	applying atomic.Bool               // the state machine is working on committed entries
	progress atomic.Pointer[time.Time] // when it last finished some while routed
}

// BeginApply says that the state machine is at work, until EndApply.
func (t *Timeout) BeginApply() { t.applying.Store(true) }

// EndApply says that it has finished, which counts as progress.
func (t *Timeout) EndApply() {
	t.NoteProgress()
	t.applying.Store(false)
}

// NoteProgress starts every wait afresh, if this node is in touch with a leader.
func (t *Timeout) NoteProgress() {
	if t.Routed.Load() {
		t.progress.Store(new(time.Now()))
	}
}

// Expired reports whether to give up on a request of the given size that has
// waited since start.
func (t *Timeout) Expired(start time.Time, size int) bool {
	if t.applying.Load() && t.Routed.Load() && !t.Stuck.Load() {
		return false
	}
	if progress := t.progress.Load(); progress != nil && progress.After(start) {
		start = *progress
	}
	return time.Since(start) > t.Limit()+time.Duration(size)*time.Second/slowestLink
}
