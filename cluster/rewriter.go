package cluster

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// slowFollowerAllowance is how many times its limit the log may hold for
// the sake of a slow follower, before that follower is left to a snapshot.
const slowFollowerAllowance = 4

var errRewriteRunning = errors.New("ERR Background append only file rewriting already in progress")

// rewriter runs the AOF rewrite, which is also the Raft snapshot, and then compacts
// the Raft log.
//
// It does not go through Raft's own snapshot routine. That one refuses to run after
// a restart, labels a snapshot with too low an index while the AOF is ahead of the
// replay, and compacts by count whatever the followers still need.
type rewriter struct {
	storage  *storage
	applier  *applier
	saver    *saver
	settings func() *config.Config
	log      *slog.Logger
	// oldestNeeded returns the first log index that must be kept.
	oldestNeeded func(forFollowers bool) uint64
	// paused says that the files are evidence, and that others may need the whole log.
	paused func() bool

	requested task.Signal
	running   atomic.Bool // from a request to the end of its rewrite
	// pause is how long the last rewrite held up apply, in nanoseconds.
	pause atomic.Int64
}

// request starts a rewrite in the background.
func (r *rewriter) request() error {
	if r.running.Swap(true) {
		return errRewriteRunning
	}
	r.requested.Send()
	return nil
}

func (r *rewriter) run(ctx context.Context) {
	check := time.NewTimer(0)
	defer check.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-check.C:
			check.Reset(task.UntilTick(task.TickPeriod))
			if r.paused() {
				continue
			}
			if r.due() {
				_ = r.request() // refused only if a client has just asked
			} else if r.saver.due() && !r.running.Load() {
				_ = r.saver.request(false) // likewise
			}
			if ctx.Err() == nil {
				r.compact()
			}
		case <-r.saver.requested:
			r.saver.saveRequested(ctx)
		case <-r.requested:
			if err := r.rewrite(ctx); err != nil && ctx.Err() == nil {
				r.log.Error("the AOF rewrite failed; the existing files are whole", "error", err)
			}
			r.running.Store(false)
		}
	}
}

func (r *rewriter) due() bool {
	if r.storage.aof.RewriteDue() {
		return true
	}
	// Without new applied entries, as during an election, a rewrite would free nothing.
	baseIndex, _ := r.storage.baseMark()
	return r.storage.log.BytesAfterBase() > r.logLimit() &&
		r.storage.aof.RewriteAllowed() && r.applier.machine.Position().Index > baseIndex
}

// logLimit is how far the Raft log may grow between rewrites. A fixed limit would have
// a large data set rewritten without rest, at a cost that grows with its square.
func (r *rewriter) logLimit() int64 {
	return max(r.settings().RaftLogMaxSize, r.storage.aof.Stats().BaseSize)
}

func (r *rewriter) rewrite(ctx context.Context) error {
	// A node that has applied nothing has no membership to put in a base.
	if err := r.applier.applied.wait(ctx, firstBaseIndex); err != nil {
		return err
	}
	rewrite, err := r.storage.aof.PrepareRewrite()
	if err != nil {
		return err
	}
	view, pause := r.applier.freeze(rewrite.Cut)
	defer view.Release()
	r.pause.Store(int64(pause))
	if err := rewrite.Finish(ctx, courteous(view.Walk, r.applier.applied)); err != nil {
		return err
	}
	r.storage.noteBase()
	return nil
}

// compact drops the entries before the base, except for raft-log-keep-size of them
// and those that are still needed.
func (r *rewriter) compact() {
	settings, stats := r.settings(), r.storage.log.Stats()
	baseIndex, _ := r.storage.baseMark()
	if stats.FirstIndex == 0 || stats.FirstIndex >= baseIndex {
		return
	}
	keep := settings.RaftLogKeepSize + r.storage.log.BytesAfterBase()
	if stats.Bytes <= keep+settings.RaftLogKeepSize/4 {
		return
	}
	affordable := stats.Bytes < slowFollowerAllowance*r.logLimit()
	if err := r.storage.log.Compact(keep, r.oldestNeeded(affordable)); err != nil {
		r.log.Warn("the Raft log could not be compacted", "error", err)
	}
}
