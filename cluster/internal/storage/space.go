package storage

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// SpaceMonitor tells when the disk is nearly full. Writes are then refused, which leaves room
// for Raft's own needs.
type SpaceMonitor struct {
	FS       vfs.FS
	Settings func() *config.Config
	Log      *slog.Logger

	low atomic.Bool
}

// Low reports whether less than min-free-disk was free at the last look.
func (m *SpaceMonitor) Low() bool { return m.low.Load() }

// Run looks at the disk until ctx ends. A leader that is low on space is made to hand over, so
// that its followers' writes go to another.
func (m *SpaceMonitor) Run(ctx context.Context, leads func() bool, handOver func()) {
	var handedOver time.Time
	for task.Sleep(ctx, task.UntilTick(task.TickPeriod)) {
		settings := m.Settings()
		free, err := m.FS.FreeSpace(settings.Dir)
		low := err == nil && free < settings.MinFreeDisk
		if was := m.low.Swap(low); low && !was {
			m.Log.Error("refusing writes until the disk has room", "free_bytes", free, "min_free_disk", settings.MinFreeDisk)
		} else if was && !low {
			m.Log.Info("the disk has room again; accepting writes")
		}
		// If every disk is full, leadership would otherwise go round without rest.
		if low && leads() && time.Since(handedOver) > time.Minute {
			handedOver = time.Now()
			go handOver()
		}
	}
}
