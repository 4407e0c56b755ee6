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
}

// ByMachine reports whether the state machine enforces the limits.
func (l *Limiter) ByMachine() bool { return l.Machine.Level() >= level.Second }

// Tick must be called periodically.
func (l *Limiter) Tick() {
	if limit := l.Config.Current().MaxMemory; limit > 0 && !l.ByMachine() {
		l.Heap.Refresh(limit, l.Machine.Position().Index)
	}
	l.ProposeCeiling()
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
		r.MaxMemory = limit
	} else {
		r.OutOfMemory = l.Heap.Over(limit)
	}
}

// Over reports whether maxmemory is passed. It goes by what this node has applied, which may be out of date.
func (l *Limiter) Over() bool {
	limit := l.Config.Current().MaxMemory
	if !l.ByMachine() {
		return l.Heap.Over(limit)
	}
	return limit > 0 && l.Machine.Memory().Size > limit
}

// SeemsFull reports whether a request that adds data is likely to be refused. It must follow Apply.
func (l *Limiter) SeemsFull(r *fsm.Request) bool {
	return r.MaxMemory > 0 && l.Over() || !l.Machine.Memory().Fits(len(r.Commands))
}
