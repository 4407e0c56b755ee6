package heap

import (
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

// Usage is a measurement in bytes.
type Usage struct {
	Allocated int64 // garbage included
	Live      int64 // at the last collection
	Peak      int64 // the highest Allocated that was measured
	Resident  int64
}

// A forced collection is followed by a rest this many times as long, and at least
// minRest, which keeps its cost under a tenth of the machine.
const (
	restFactor = 10
	minRest    = 500 * time.Millisecond
)

// Gauge follows the heap. It is safe for concurrent use.
type Gauge struct {
	live, peak atomic.Int64

	mu          sync.Mutex
	restUntil   time.Time
	collectedAt uint64 // the version of the data at the last forced collection
}

// Over reports whether the last measurement exceeds limit. A limit of 0 is none.
func (g *Gauge) Over(limit int64) bool { return limit > 0 && g.live.Load() > limit }

// Refresh measures. If the heap, garbage included, is over limit and the data's
// version has changed, it may first wait for a collection.
func (g *Gauge) Refresh(limit int64, version uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.measure().Allocated > limit && version != g.collectedAt && g.collect() {
		g.collectedAt = version
	}
}

// Collect waits for a collection, unless the last was too recent, and reports which.
func (g *Gauge) Collect() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.collect()
}

func (g *Gauge) collect() bool {
	began := time.Now()
	if began.Before(g.restUntil) {
		return false
	}
	runtime.GC()
	g.restUntil = time.Now().Add(max(restFactor*time.Since(began), minRest))
	g.measure()
	return true
}

// Measure returns the present usage.
func (g *Gauge) Measure() Usage {
	usage := g.measure()
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		var size, resident int64
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			usage.Resident = resident * int64(os.Getpagesize())
		}
	}
	return usage
}

// measure takes for Resident what the runtime has mapped and not released.
func (g *Gauge) measure() Usage {
	samples := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	bytes := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	usage := Usage{Allocated: bytes(0), Live: bytes(1), Peak: max(bytes(0), g.peak.Load()), Resident: bytes(2) - bytes(3)}
	if usage.Live == 0 { // nothing has been collected yet
		usage.Live = usage.Allocated
	}
	g.live.Store(usage.Live)
	g.peak.Store(usage.Peak)
	return usage
}
