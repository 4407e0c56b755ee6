package maxmemory

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/resp"
)

// busyInterval is the pause between reports while keys are being evicted. They matter then,
// and share the entries of the writes.
const busyInterval = 10 * time.Millisecond

// ServeEviction gives the leader what it needs to evict for this node, until ctx ends: word of
// the keys that have been read here, and this node's maxmemory if no write brings it. What
// write fails to deliver is lost, which only makes for a worse choice of victims.
func (l *Limiter) ServeEviction(ctx context.Context, write func(*fsm.Request) error) {
	var evicted int64
	for pause := task.UntilTick(task.TickPeriod); task.Sleep(ctx, pause); {
		pause = task.TickPeriod
		if l.Config.Current().Evicts() {
			l.report(write)
			before := evicted
			if evicted = l.Machine.Stats().Evicted; evicted > before {
				pause = busyInterval
			}
		}
		pause = task.UntilTick(pause)
	}
}

func (l *Limiter) report(write func(*fsm.Request) error) {
	r, uses := &fsm.Request{}, l.Machine.TakeUses()
	if l.Apply(r); len(uses) > 0 || l.Machine.Memory().Excess(r.MaxMemory) > 0 {
		r.Commands = resp.AppendCommand(nil, []byte(fsm.ReportUses), uses)
		_ = write(r)
	}
}
