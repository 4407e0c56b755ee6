package snapshot

import (
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

const (
	// While writes go on, a background walk sleeps for walkSleep after each walkSlice of work.
	// Where processors are few, a round would otherwise wait behind it at each of its steps.
	walkSlice = 400 * time.Microsecond
	walkSleep = time.Millisecond
	// keysPerCheck is how many keys pass between looks at the clock.
	keysPerCheck = 64
)

// throttled returns a walk that gives way to clients for as long as entries are applied.
func throttled(walk dataset.Walk, applied *progress.Index) dataset.Walk {
	return func(visitor dataset.Visitor) error {
		return walk(&throttledVisitor{Visitor: visitor, applied: applied, seen: applied.Load(), woke: time.Now()})
	}
}

type throttledVisitor struct {
	dataset.Visitor
	applied *progress.Index

	keys      int
	seen      uint64    // the applied index at the last look
	busyUntil time.Time // a moment after it last moved
	woke      time.Time
}

func (v *throttledVisitor) ExpectFieldDeadlines() { dataset.AnnounceFieldDeadlines(v.Visitor) }

func (v *throttledVisitor) Key(key dataset.Key) error {
	if v.keys++; v.keys%keysPerCheck == 0 {
		v.sleepIfDue(time.Now())
	}
	return v.Visitor.Key(key)
}

func (v *throttledVisitor) sleepIfDue(now time.Time) {
	// A client that writes less often than this is not kept waiting enough to matter.
	const busyWindow = 10 * time.Millisecond
	if index := v.applied.Load(); index != v.seen {
		v.seen, v.busyUntil = index, now.Add(busyWindow)
	}
	if now.Before(v.busyUntil) && now.Sub(v.woke) >= walkSlice {
		time.Sleep(walkSleep)
		v.woke = time.Now()
	}
}
