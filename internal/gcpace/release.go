package gcpace

import (
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/holdfast-kv/holdfast/internal/pulse"
)

const (
	// quietPeriod is how long a process must allocate less than quietBytes to be at rest.
	quietPeriod = 2 * time.Second
	quietBytes  = 1 << 20
)

// releaseAtRest gives the headroom back to the operating system when a spell of work
// has ended. The runtime would keep it for minutes, or for good.
func releaseAtRest() {
	var last, released uint64
	for {
		time.Sleep(pulse.Next(quietPeriod))
		allocated := read("/gc/heap/allocs:bytes")
		// A collection here follows as much garbage as any other, so it at most doubles their number.
		if allocated-last < quietBytes && allocated-released > headroom(read("/gc/heap/live:bytes")) {
			debug.FreeOSMemory()
			released = allocated
		}
		last = allocated
	}
}

func read(metric string) uint64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
