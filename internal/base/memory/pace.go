package memory

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"time"
)

const (
	// largeHeapPercent is how much garbage a large heap may gather, relative to its live part.
	largeHeapPercent = 35
	// leastHeadroom is how many bytes of garbage any heap may gather.
	leastHeadroom = 64 << 20
	// smallestHeap is the size in bytes below which the runtime treats all heaps alike.
	smallestHeap = 4 << 20
)

// PaceCollector adjusts the garbage collector's pace after each collection, for the life of
// the process. It collects more often near limit bytes, unless that is 0. GOGC overrides the
// one, and GOMEMLIMIT the other.
//
// The default lets the heap double between collections. That is too much for a
// large data set, which has few pointers and is cheap to trace, and too little for
// a small one, which under load would be collected hundreds of times a second.
func PaceCollector(limit int64) {
	if limit > 0 && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit)
	}
	if os.Getenv("GOGC") == "" {
		adjust(struct{}{})
		go releaseAtRest(time.Second)
	}
}

func adjust(struct{}) {
	live := max(read("/gc/heap/live:bytes"), smallestHeap)
	debug.SetGCPercent(int(math.Round(100 * float64(headroom(live)) / float64(live))))
	// An object with a pointer gets an allocation of its own, and so dies at the next collection.
	runtime.AddCleanup(new(*int), adjust, struct{}{})
}

func headroom(live uint64) uint64 { return max(live/100*largeHeapPercent, leastHeadroom) }
