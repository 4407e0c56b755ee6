package snapshot

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// slowFollowerAllowance is how many times its limit the log may hold for
// the sake of a slow follower, before that follower is left to a snapshot.
const slowFollowerAllowance = 4

var errRewriteRunning = errors.New("ERR Background append only file rewriting already in progress")

// Rewriter runs the AOF rewrite, which is also the Raft snapshot, and then compacts
// the Raft log.
//
// It does not go through Raft's own snapshot routine. That one refuses to run after
// a restart, labels a snapshot with too low an index while the AOF is ahead of the
// replay, and compacts by count whatever the followers still need.
type Rewriter struct {
	RewriterConfig

	requested task.Signal
	running   atomic.Bool // from a request to the end of its rewrite
	// pause is how long the last rewrite held up apply, in nanoseconds.
	pause atomic.Int64
}

// RewriterConfig is what a Rewriter needs.
type RewriterConfig struct {
	Storage  *storage.Store
	Machine  Machine
	Applied  *progress.Index
	Saver    *Saver
	Settings func() *config.Config
	Log      *slog.Logger
	// Freeze takes a view between two entries, calls cut there, and says how long that held up apply.
	Freeze func(cut func(aof.Snapshot)) (*fsm.View, time.Duration)
	// Queued returns the last index that Raft has read from its log, to be applied.
	Queued func() uint64
	// NeededByFollowers returns the first log index that a follower may still be sent.
	NeededByFollowers func() uint64
	// Paused says that the files are evidence, and that others may need the whole log.
	Paused func() bool
}

// NewRewriter returns a rewriter, which does nothing until Run.
func NewRewriter(c RewriterConfig) *Rewriter {
	return &Rewriter{RewriterConfig: c, requested: task.NewSignal()}
}

// Running reports whether a rewrite has been requested and has yet to end.
func (r *Rewriter) Running() bool { return r.running.Load() }

// LastPause returns how long the last rewrite held up apply.
func (r *Rewriter) LastPause() time.Duration { return time.Duration(r.pause.Load()) }

// Request starts a rewrite in the background.
func (r *Rewriter) Request() error {
	if r.running.Swap(true) {
		return errRewriteRunning
	}
	r.requested.Send()
	return nil
}

// Run rewrites, saves and compacts as each falls due, until ctx ends.
func (r *Rewriter) Run(ctx context.Context) {
	check := time.NewTimer(0)
	defer check.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-check.C:
			check.Reset(task.UntilTick(task.TickPeriod))
			if r.Paused() {
				continue
			}
			if r.Due() {
				_ = r.Request() // refused only if a client has just asked
			} else if r.Saver.due() && !r.running.Load() {
				_ = r.Saver.Request(false) // likewise
			}
			if ctx.Err() == nil {
				r.compact()
			}
		case <-r.Saver.requested:
			r.Saver.saveRequested(ctx)
		case <-r.requested:
			if err := r.rewrite(ctx); err != nil && ctx.Err() == nil {
				r.Log.Error("the AOF rewrite failed; the existing files are whole", "error", err)
			}
			r.running.Store(false)
		}
	}
}

// Due reports whether the AOF or the Raft log has grown enough for a rewrite.
func (r *Rewriter) Due() bool {
	if r.Storage.AOF.RewriteDue() {
		return true
	}
	// Without new applied entries, as during an election, a rewrite would free nothing.
	baseIndex, _ := r.Storage.BaseMark()
	return r.Storage.Log.BytesAfterBase() > r.logLimit() &&
		r.Storage.AOF.RewriteAllowed() && r.Machine.Position().Index > baseIndex
}

// logLimit is how far the Raft log may grow between rewrites. A fixed limit would have
// a large data set rewritten without rest, at a cost that grows with its square.
func (r *Rewriter) logLimit() int64 {
	return max(r.Settings().RaftLogMaxSize, r.Storage.AOF.Stats().BaseSize)
}

func (r *Rewriter) rewrite(ctx context.Context) error {
	// A node that has applied nothing has no membership to put in a base.
	if err := r.Applied.Wait(ctx, storage.FirstBaseIndex); err != nil {
		return err
	}
	rewrite, err := r.Storage.AOF.PrepareRewrite()
	if err != nil {
		return err
	}
	view, pause := r.Freeze(rewrite.Cut)
	defer view.Release()
	r.pause.Store(int64(pause))
	if err := rewrite.Finish(ctx, throttled(view.Walk, r.Applied)); err != nil {
		return err
	}
	r.Storage.NoteBase()
	return nil
}

// compact drops the entries before the base, except for raft-log-keep-size of them
// and those that are still needed.
func (r *Rewriter) compact() {
	settings, stats := r.Settings(), r.Storage.Log.Stats()
	baseIndex, _ := r.Storage.BaseMark()
	if stats.FirstIndex == 0 || stats.FirstIndex >= baseIndex {
		return
	}
	keep := settings.RaftLogKeepSize + r.Storage.Log.BytesAfterBase()
	if stats.Bytes <= keep+settings.RaftLogKeepSize/4 {
		return
	}
	oldest := r.Queued() + 1
	if stats.Bytes < slowFollowerAllowance*r.logLimit() {
		oldest = min(oldest, r.NeededByFollowers())
	}
	if err := r.Storage.Log.Compact(keep, oldest); err != nil {
		r.Log.Warn("the Raft log could not be compacted", "error", err)
	}
}
