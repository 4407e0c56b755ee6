package consensus

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/stall"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Watchdog tells a node that is stuck on its disk from one that is only busy.
//
// A node is stuck when a call on its Raft log hangs, or when entries wait to be applied
// while a call on any other file hangs. That covers every path from a file to the apply
// loop, through whatever locks, without naming one. Neither sign is enough alone: a long
// command holds up apply, and a rewrite's slow fsync holds up nothing.
type Watchdog struct {
	Applied *progress.Index
	Timing  timing.Intervals
	Log     *slog.Logger
	// Files times every call on the data directory.
	Files *stall.Timer

	// Stuck is where the verdict is kept.
	Stuck *atomic.Bool

	// campaigned is when the node last asked for votes although it was stuck.
	campaigned atomic.Pointer[time.Time]
}

// run keeps Stuck up to date until ctx ends. It takes no lock that I/O could hold.
func (w *Watchdog) run(ctx context.Context, lastIndex func() uint64, logStalled func() time.Duration) {
	applied, idleSince := w.Applied.Load(), time.Now()
	for task.Sleep(ctx, task.UntilTick(task.TickPeriod)) {
		if now := w.Applied.Load(); now != applied || lastIndex() <= now {
			applied, idleSince = now, time.Now()
		}
		stuck := max(logStalled(), min(time.Since(idleSince), w.Files.Longest())) > w.Timing.HungDisk()
		if was := w.Stuck.Swap(stuck); stuck && !was {
			w.Log.Error("this node is stuck on a disk that does not answer, and leaves the lead to others")
		} else if was && !stuck {
			w.Log.Info("the disk answers again")
		}
	}
}

// mayLead reports whether a leader may go on speaking to its followers.
func (w *Watchdog) mayLead() bool {
	if !w.Stuck.Load() {
		return true
	}
	campaigned := w.campaigned.Load()
	return campaigned != nil && time.Since(*campaigned) < w.Timing.Silence()
}

// mayCampaign lets a stuck node ask for votes only when the others have long failed to
// elect anyone. They may lack entries that it holds, so it leads long enough to pass those on.
func (w *Watchdog) mayCampaign(lastContact time.Time) bool {
	if !w.Stuck.Load() {
		return true
	}
	if time.Since(lastContact) < w.Timing.HungDisk() {
		return false
	}
	w.campaigned.Store(new(time.Now()))
	return true
}
