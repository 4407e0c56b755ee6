package aof

import (
	"cmp"
	"sync/atomic"
	"time"
)

// Stats holds the figures of INFO persistence, under Redis's names.
type Stats struct {
	Enabled       bool  // aof_enabled
	CurrentSize   int64 // aof_current_size
	BaseSize      int64 // aof_base_size
	BufferLength  int   // aof_buffer_length
	FsyncRunning  bool  // aof_pending_bio_fsync
	DelayedFsyncs int64 // aof_delayed_fsync
	WriteError    error // aof_last_write_status

	// RewriteAtSize is the CurrentSize at which growth starts a rewrite, or 0 if it never does.
	RewriteAtSize int64

	RewriteInProgress bool  // aof_rewrite_in_progress
	RewriteScheduled  bool  // aof_rewrite_scheduled: one is needed to make the AOF whole
	Rewrites          int64 // aof_rewrites, which counts starts
	RewriteFailures   int   // aof_rewrites_consecutive_failures
	RewriteError      error // aof_last_bgrewrite_status
	// CurrentRewriteTime and LastRewriteTime are aof_current_rewrite_time_sec and
	// aof_last_rewrite_time_sec. Each is -1s if there is no such rewrite.
	CurrentRewriteTime, LastRewriteTime time.Duration

	Loading            bool      // loading
	LoadingStarted     time.Time // loading_start_time
	LoadingTotalBytes  int64     // loading_total_bytes
	LoadingLoadedBytes int64     // loading_loaded_bytes

	// Cuts counts the loads that found a damaged incr file, and cut it.
	Cuts int64
}

// Stats returns the current figures. It never waits for the disk.
func (l *Log) Stats() Stats {
	appended := l.appender.stats()
	l.mu.Lock()
	defer l.mu.Unlock()
	history := l.rewrites
	stats := Stats{
		Enabled:       l.settings.AppendOnly,
		CurrentSize:   l.base.size + appended.size,
		BaseSize:      history.baseline,
		BufferLength:  appended.buffered,
		FsyncRunning:  appended.syncing,
		DelayedFsyncs: appended.delayed,
		WriteError:    appended.err,

		RewriteAtSize:      history.threshold(l.settings),
		RewriteInProgress:  history.running != nil,
		RewriteScheduled:   l.needsMending(appended),
		Rewrites:           history.count,
		RewriteFailures:    history.failures,
		RewriteError:       history.err,
		CurrentRewriteTime: -time.Second,
		LastRewriteTime:    -time.Second,

		Cuts: l.cuts,
	}
	if history.running != nil {
		stats.CurrentRewriteTime = time.Since(history.started)
	}
	if history.count > 1 || history.count == 1 && history.running == nil {
		stats.LastRewriteTime = history.took
	}
	if started := l.progress.started.Load(); started != nil {
		stats.Loading, stats.LoadingStarted = true, *started
		stats.LoadingTotalBytes, stats.LoadingLoadedBytes = l.progress.total.Load(), l.progress.loaded.Load()
	}
	return stats
}

// loadProgress is how far Load has got.
type loadProgress struct {
	started       atomic.Pointer[time.Time] // nil when not loading
	loaded, total atomic.Int64
}

func (p *loadProgress) set(loaded, total int64) {
	p.total.Store(total)
	p.loaded.Store(loaded)
}

type appendStats struct {
	appending bool // to files that lack no record
	size      int64
	buffered  int
	syncing   bool
	delayed   int64
	err       error
}

func (a *appender) stats() appendStats {
	a.mu.Lock()
	defer a.mu.Unlock()
	stats := appendStats{
		appending: a.current != nil && !a.gap, buffered: a.buffered,
		syncing: a.fsync.running, delayed: a.delayed, err: cmp.Or(a.broken, a.retrying),
	}
	for _, file := range a.files {
		stats.size += file.size
	}
	return stats
}
