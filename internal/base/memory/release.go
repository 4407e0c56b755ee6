package memory

import (
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

const (
	// A process is at rest after quietPeriods in a row in each of which it allocated less than
	// quietBytes. Released memory is slow to use again, so a lull between bursts must not count.
	quietPeriods = 10
	quietBytes   = 512 << 10
)

// releaseAtRest gives the headroom back to the operating system when a spell of work
// has ended. The runtime would keep it for minutes, or for good.
func releaseAtRest(period time.Duration) {
	var last, released uint64
	for quiet := 0; ; {
		time.Sleep(task.UntilTick(period))
		allocated := read("/gc/heap/allocs:bytes")
		if quiet++; allocated-last >= quietBytes {
			quiet = 0
		}
		// A collection here follows as much garbage as any other, so it at most doubles their number.
		if quiet >= quietPeriods && allocated-released > headroom(read("/gc/heap/live:bytes")) {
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
