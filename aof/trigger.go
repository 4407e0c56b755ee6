package aof

import (
	"math"
	"time"
)

// After a failed rewrite none is due for minBackoff, which doubles with each further
// failure up to maxBackoff. That is short, since the Raft log grows meanwhile.
const (
	minBackoff = time.Second
	maxBackoff = time.Minute
)

// rewriteHistory is what decides when the next rewrite is due.
type rewriteHistory struct {
	running *Rewrite
	started time.Time
	// baseline is the size that growth is measured from: aof_base_size.
	baseline int64

	count    int64
	took     time.Duration // the last one
	err      error         // of the last one
	failures int           // in a row
	backoff  time.Duration
	retryAt  time.Time
}

func (h *rewriteHistory) start(r *Rewrite, now time.Time) bool {
	if h.running != nil {
		return false
	}
	h.running, h.started = r, now
	h.count++
	return true
}

func (h *rewriteHistory) end(err error, now time.Time) (took time.Duration) {
	h.running, h.took = nil, now.Sub(h.started)
	switch {
	case err == nil:
		h.err, h.failures, h.backoff, h.retryAt = nil, 0, 0, time.Time{}
	case !interrupted(err):
		h.backoff = min(max(2*h.backoff, minBackoff), maxBackoff)
		h.err, h.failures, h.retryAt = err, h.failures+1, now.Add(h.backoff)
	}
	return h.took
}

// threshold returns the least size that meets the automatic trigger, or 0 if it is off.
func (h *rewriteHistory) threshold(settings Settings) int64 {
	if !settings.AppendOnly || settings.RewritePercentage <= 0 {
		return 0
	}
	const never = 1 << 62 // keeps absurd settings from overflowing
	byGrowth := math.Ceil(float64(max(h.baseline, 1)) * (100 + float64(settings.RewritePercentage)) / 100)
	return max(int64(min(byGrowth, never)), min(settings.RewriteMinSize, never)+1)
}

// grown reports whether an AOF of the given size meets the automatic trigger.
func (h *rewriteHistory) grown(size int64, settings Settings) bool {
	threshold := h.threshold(settings)
	return threshold > 0 && size >= threshold
}

// RewriteDue reports whether a rewrite should start now: the AOF has grown as the
// settings say, or needs one to be whole again.
func (l *Log) RewriteDue() bool {
	appended := l.appender.stats()
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rewriteAllowed() &&
		(l.needsMending(appended) || l.rewrites.grown(l.base.size+appended.size, l.settings))
}

// RewriteAllowed reports whether a rewrite could start now, and is not being put off
// after a failure. A trigger outside this package should ask. BGREWRITEAOF need not.
func (l *Log) RewriteAllowed() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rewriteAllowed()
}

// The caller holds mu.
func (l *Log) rewriteAllowed() bool {
	return l.idle() && !time.Now().Before(l.rewrites.retryAt)
}

// The caller holds mu.
func (l *Log) needsMending(appended appendStats) bool {
	return l.idle() && (l.base.damaged || l.settings.AppendOnly && !appended.appending)
}

func (l *Log) idle() bool { return l.unready == nil && l.cluster != "" && l.rewrites.running == nil }
