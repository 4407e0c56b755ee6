package stats

import (
	"math/bits"
	"sync/atomic"
	"time"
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

// FailedLater counts the failure of a call that had blocked.
func (c *Counter) FailedLater() { c.failed.Add(1) }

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

// Command is a reading of a Counter.
type Command struct {
	Name                    string
	Calls, Failed, Rejected int64
	// Running is the time spent in the command's handler.
	Running time.Duration
	// Latency is what clients saw, consensus included but not time spent blocked.
	Latency Histogram
}

func (c *Counter) read(name string) Command {
	reading := Command{
		Name: name, Calls: c.calls.Load(), Failed: c.failed.Load(), Rejected: c.rejected.Load(),
		Running: time.Duration(c.running.Load()), Latency: Histogram{Sum: time.Duration(c.waiting.Load())},
	}
	for i := range c.buckets {
		if n := c.buckets[i].Load(); n > 0 {
			reading.Latency.Count += n
			reading.Latency.Steps = append(reading.Latency.Steps, Step{AtMost: time.Microsecond << i, Count: reading.Latency.Count})
		}
	}
	return reading
}

// Histogram is a distribution of latencies.
type Histogram struct {
	Count int64
	Sum   time.Duration
	// Steps holds the buckets that are not empty, in ascending order.
	Steps []Step
}

// Step says that Count latencies were AtMost this long.
type Step struct {
	AtMost time.Duration
	Count  int64
}

// Percentile returns the bound of the bucket that holds the p-th percentile.
func (h Histogram) Percentile(p float64) time.Duration {
	for _, step := range h.Steps {
		if float64(step.Count) >= p/100*float64(h.Count) {
			return step.AtMost
		}
	}
	return 0
}
