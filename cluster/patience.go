package cluster

import (
	"sync/atomic"
	"time"
)

// slowestLink is the transfer rate, in bytes per second, that a large request is
// given time for on top of the request timeout.
const slowestLink = 8 << 20

// patience decides when a waiting request fails. It measures time without a
// quorum: a request keeps waiting while the cluster is only busy.
type patience struct {
	timeout func() time.Duration

	routed   atomic.Bool               // this node leads, or is linked to the leader
	applying atomic.Bool               // the state machine is working on committed entries
	stuck    atomic.Bool               // apply waits for a disk that does not answer
	progress atomic.Pointer[time.Time] // when it last finished some while routed
}

func (p *patience) beginApply() { p.applying.Store(true) }

func (p *patience) endApply() {
	p.noteProgress()
	p.applying.Store(false)
}

func (p *patience) noteProgress() {
	if p.routed.Load() {
		p.progress.Store(new(time.Now()))
	}
}

// exhausted reports whether to give up on a request of the given size that has
// waited since start.
func (p *patience) exhausted(start time.Time, size int) bool {
	if p.applying.Load() && p.routed.Load() && !p.stuck.Load() {
		return false
	}
	if progress := p.progress.Load(); progress != nil && progress.After(start) {
		start = *progress
	}
	return time.Since(start) > p.timeout()+time.Duration(size)*time.Second/slowestLink
}
