package cluster

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

const (
	// While writes go on, a background walk rests for walkRest after each walkStint of work.
	// Where processors are few, a round would otherwise wait behind it at each of its steps.
	walkStint = 400 * time.Microsecond
	walkRest  = time.Millisecond
	// keysPerLook is how many keys pass between looks at the clock.
	keysPerLook = 64
)

// courteous returns a walk that gives way to clients for as long as entries are applied.
func courteous(walk dataset.Walk, applied *progress) dataset.Walk {
	return func(visitor dataset.Visitor) error {
		return walk(&restingVisitor{Visitor: visitor, applied: applied, seen: applied.index.Load(), woke: time.Now()})
	}
}

type restingVisitor struct {
	dataset.Visitor
	applied *progress

	keys      int
	seen      uint64    // the applied index at the last look
	busyUntil time.Time // a moment after it last moved
	woke      time.Time
}

func (v *restingVisitor) ExpectFieldDeadlines() { dataset.AnnounceFieldDeadlines(v.Visitor) }

func (v *restingVisitor) Key(key dataset.Key) error {
	if v.keys++; v.keys%keysPerLook == 0 {
		v.restIfDue(time.Now())
	}
	return v.Visitor.Key(key)
}

func (v *restingVisitor) restIfDue(now time.Time) {
	// A client that writes less often than this is not kept waiting enough to matter.
	const lull = 10 * time.Millisecond
	if index := v.applied.index.Load(); index != v.seen {
		v.seen, v.busyUntil = index, now.Add(lull)
	}
	if now.Before(v.busyUntil) && now.Sub(v.woke) >= walkStint {
		time.Sleep(walkRest)
		v.woke = time.Now()
	}
}
