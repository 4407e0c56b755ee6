package cluster

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/stall"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// watchdog tells a node that is stuck on its disk from one that is only busy.
//
// A node is stuck when a call on its Raft log hangs, or when entries wait to be applied
// while a call on any other file hangs. That covers every path from a file to the apply
// loop, through whatever locks, without naming one. Neither sign is enough alone: a long
// command holds up apply, and a rewrite's slow fsync holds up nothing.
type watchdog struct {
	timing timing
	log    *slog.Logger
	// files times every call on the data directory.
	files *stall.Timer

	stuck atomic.Bool
	// campaigned is when the node last asked for votes although it was stuck.
	campaigned atomic.Pointer[time.Time]
}

// run keeps stuck up to date until ctx ends. It takes no lock that I/O could hold.
func (w *watchdog) run(ctx context.Context, m *member) {
	applied, idleSince := m.applied.index.Load(), time.Now()
	for task.Sleep(ctx, task.UntilTick(task.TickPeriod)) {
		if now := m.applied.index.Load(); now != applied || m.raft.LastIndex() <= now {
			applied, idleSince = now, time.Now()
		}
		stuck := max(m.storage.log.Stalled(), min(time.Since(idleSince), w.files.Longest())) > w.timing.hungDisk()
		m.patience.stuck.Store(stuck)
		if was := w.stuck.Swap(stuck); stuck && !was {
			w.log.Error("this node is stuck on a disk that does not answer, and leaves the lead to others")
		} else if was && !stuck {
			w.log.Info("the disk answers again")
		}
	}
}

// mayLead reports whether a leader may go on speaking to its followers.
func (w *watchdog) mayLead() bool {
	if !w.stuck.Load() {
		return true
	}
	campaigned := w.campaigned.Load()
	return campaigned != nil && time.Since(*campaigned) < w.timing.silence()
}

// mayCampaign lets a stuck node ask for votes only when the others have long failed to
// elect anyone. They may lack entries that it holds, so it leads long enough to pass those on.
func (w *watchdog) mayCampaign(lastContact time.Time) bool {
	if !w.stuck.Load() {
		return true
	}
	if time.Since(lastContact) < w.timing.hungDisk() {
		return false
	}
	w.campaigned.Store(new(time.Now()))
	return true
}

// Stuck reports whether the node cannot serve because its disk does not answer. Unlike
// Status, it never waits for the state machine.
func (n *Node) Stuck() bool { return n.watchdog.stuck.Load() }
