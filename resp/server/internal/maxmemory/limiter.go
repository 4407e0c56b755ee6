package maxmemory

import (
	"strconv"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/memory"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
)

// Limiter is safe for concurrent use once its exported fields are set.
type Limiter struct {
	Config  *config.Store
	Machine *fsm.Machine
	Heap    *heap.Gauge
	// Submit proposes a request without waiting.
	Submit func(r *fsm.Request, done func(error))
	// ProcessLimit is how many bytes the process may use, or 0 if that is not known.
	ProcessLimit int64

	// ceilingProposed says that this node's memory ceiling is in the log, or on its way.
	ceilingProposed atomic.Bool
	// largestSize is the most that the data has taken since memory was last reclaimed.
	largestSize atomic.Int64
}

const (
	// leastUsable is a maxmemory that no key fits in. Below it even an empty store is
	// full, as in Redis, where tests set the limit to 1 to see an OOM.
	leastUsable = 16
	// leastReclaimed is the smallest fall in the data's size that is worth a collection.
	leastReclaimed = 1 << 20
)

// ByMachine reports whether the state machine enforces the limits.
func (l *Limiter) ByMachine() bool { return l.Machine.Level() >= level.Second }

// Tick must be called periodically.
func (l *Limiter) Tick() {
	if limit := l.Config.Current().MaxMemory; limit > 0 && !l.ByMachine() {
		l.Heap.Refresh(limit, l.Machine.Position().Index)
	}
	l.ProposeCeiling()
	l.reclaim()
}

// NoteSize must follow each entry.
func (l *Limiter) NoteSize() {
	if size := l.Machine.Memory().Size; size > l.largestSize.Load() {
		l.largestSize.Store(size)
	}
}

// reclaim collects garbage once half the data has gone. A node that is idle after a
// deletion would otherwise report the old used_memory for minutes.
func (l *Limiter) reclaim() {
	size := l.Machine.Memory().Size
	if freed := l.largestSize.Load() - size; freed >= max(size, leastReclaimed) && l.Heap.Collect() {
		l.largestSize.Store(size)
	}
}

// ProposeCeiling does nothing but the first time that the level allows it, and after a failure.
func (l *Limiter) ProposeCeiling() {
	proposed := &l.ceilingProposed
	if proposed.Load() || l.ProcessLimit == 0 || !l.ByMachine() || proposed.Swap(true) {
		return
	}
	ceiling := strconv.FormatInt(memory.Ceiling(l.ProcessLimit), 10)
	l.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.SetCeiling, ceiling)}, func(err error) {
		proposed.Store(err == nil)
	})
}

// Apply makes a request subject to this node's maxmemory.
func (l *Limiter) Apply(r *fsm.Request) {
	if limit := l.Config.Current().MaxMemory; l.ByMachine() {
		r.MaxMemory, r.OutOfMemory = limit, limit > 0 && limit < leastUsable
	} else {
		r.OutOfMemory = l.Heap.Over(limit)
	}
}

// Over reports whether maxmemory is passed, and no key can be evicted. It goes by what this node
// has applied, which may be out of date.
func (l *Limiter) Over() bool {
	limit := l.Config.Current().MaxMemory
	if !l.ByMachine() {
		return l.Heap.Over(limit)
	}
	data := l.Machine.Memory()
	return limit > 0 && (limit < leastUsable || data.Size > limit && !data.Evicts)
}

// SeemsFull reports whether a request that adds data is likely to be refused. It must follow Apply.
func (l *Limiter) SeemsFull(r *fsm.Request) bool {
	return r.MaxMemory > 0 && l.Over() || !l.Machine.Memory().Fits(len(r.Commands))
}
