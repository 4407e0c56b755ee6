package stats

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/traffic"
)

// buckets is the number of latency buckets. They double from 1 µs, and the last
// takes everything over 8 s.
const buckets = 25

// Counter holds the running counts of one command. It is safe for concurrent use.
type Counter struct {
	calls, failed, rejected atomic.Int64
	running, waiting        atomic.Int64 // nanoseconds
	buckets                 [buckets]atomic.Int64
}

// Ran counts a call, and the time that its handler took.
func (c *Counter) Ran(took time.Duration, failed bool) {
	c.calls.Add(1)
	c.running.Add(int64(took))
	if failed {
		c.failed.Add(1)
	}
}

// RanMany counts calls that succeeded, and the time that they took together.
func (c *Counter) RanMany(calls int64, took time.Duration) {
	c.calls.Add(calls)
	c.running.Add(int64(took))
}

// Rejected counts a call that never reached its handler.
func (c *Counter) Rejected() { c.rejected.Add(1) }

// Answered counts how long a client waited for a reply.
func (c *Counter) Answered(after time.Duration) {
	bucket := bits.Len64(uint64(max(after-1, 0) / time.Microsecond))
	c.buckets[min(bucket, buckets-1)].Add(1)
	c.waiting.Add(int64(after))
}

func (c *Counter) reset() {
	for _, count := range []*atomic.Int64{&c.calls, &c.failed, &c.rejected, &c.running, &c.waiting} {
		count.Store(0)
	}
	for i := range c.buckets {
		c.buckets[i].Store(0)
	}
}

func (c *Counter) read(name string) traffic.Command {
	reading := traffic.Command{
		Name: name, Calls: c.calls.Load(), Failed: c.failed.Load(), Rejected: c.rejected.Load(),
		Running: time.Duration(c.running.Load()), Latency: traffic.Histogram{Sum: time.Duration(c.waiting.Load())},
	}
	for i := range c.buckets {
		if n := c.buckets[i].Load(); n > 0 {
			reading.Latency.Count += n
			reading.Latency.Steps = append(reading.Latency.Steps, traffic.Step{AtMost: time.Microsecond << i, Count: reading.Latency.Count})
		}
	}
	return reading
}
