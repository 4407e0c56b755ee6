package consensus

import (
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/stall"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// startWatchdog returns one for a node whose log holds lastIndex entries, of which none is applied.
func startWatchdog(t *testing.T, lastIndex uint64, log *stall.Timer) *Watchdog {
	w := &Watchdog{
		Applied: &progress.Index{}, Timing: timing.Intervals{Election: time.Second}, Log: slog.New(slog.DiscardHandler),
		Files: &stall.Timer{}, Stuck: new(atomic.Bool),
	}
	go w.run(t.Context(), func() uint64 { return lastIndex }, log.Longest)
	return w
}

func TestNodeIsStuckOnlyIfAFileHoldsItUp(t *testing.T) {
	for name, c := range map[string]struct {
		waiting                    uint64
		logHangs, fileHangs, stuck bool
	}{
		"a long command":          {waiting: 1},
		"a rewrite's slow fsync":  {fileHangs: true},
		"entries wait for a file": {waiting: 1, fileHangs: true, stuck: true},
		"the Raft log hangs":      {logHangs: true, stuck: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log stall.Timer
			w := startWatchdog(t, c.waiting, &log)
			func() {
				if c.logHangs {
					defer log.End(log.Begin())
				}
				if c.fileHangs {
					defer w.Files.End(w.Files.Begin())
				}
				time.Sleep(w.Timing.HungDisk() - time.Second)
				expect.Equal(t, name+": stuck early", w.Stuck.Load(), false)
				time.Sleep(2 * time.Second)
				expect.Equal(t, name+": stuck", w.Stuck.Load(), c.stuck)
			}()
			time.Sleep(time.Second)
			expect.Equal(t, name+": stuck once the disk answers", w.Stuck.Load(), false)
		})
	}
}

func TestStuckNodeLeadsOnlyBrieflyAndAsALastResort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, heard := &Watchdog{Timing: timing.Intervals{Election: time.Second}, Stuck: new(atomic.Bool)}, time.Now()
		w.Stuck.Store(true)
		expect.Equal(t, "may campaign or lead at first", w.mayCampaign(heard) || w.mayLead(), false)
		time.Sleep(w.Timing.HungDisk())
		expect.Equal(t, "may when nobody else was elected", w.mayCampaign(heard) && w.mayLead(), true)
		time.Sleep(w.Timing.Silence())
		expect.Equal(t, "may go on leading", w.mayLead(), false)
	})
}
