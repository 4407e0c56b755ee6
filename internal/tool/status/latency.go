package status

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/traffic"
)

// The published buckets are the server's, less the smallest, which few replies fall
// in, and the last, which has no upper bound.
const (
	firstBound = 16 * time.Microsecond
	bounds     = 20
)

// Latency is a cumulative histogram of how long clients waited for replies.
type Latency struct {
	Count   int64    `json:"count"`
	Buckets []Bucket `json:"buckets"`
}

// Bucket says that Count replies took at most Seconds.
type Bucket struct {
	Seconds float64 `json:"seconds"`
	Count   int64   `json:"count"`
}

// latencyOf adds up the histograms of some commands.
func latencyOf(commands ...traffic.Command) Latency {
	sum := Latency{Buckets: make([]Bucket, bounds)}
	for i := range sum.Buckets {
		sum.Buckets[i].Seconds = (firstBound << i).Seconds()
	}
	for _, command := range commands {
		sum.Count += command.Latency.Count
		steps, within := command.Latency.Steps, int64(0)
		for i := range sum.Buckets {
			for ; len(steps) > 0 && steps[0].AtMost <= firstBound<<i; steps = steps[1:] {
				within = steps[0].Count
			}
			sum.Buckets[i].Count += within
		}
	}
	return sum
}

// Percentile returns the bound of the bucket that holds the p-th percentile. It
// reports false if there are no replies, or that percentile lies past the last bucket.
func (l Latency) Percentile(p float64) (time.Duration, bool) {
	for _, bucket := range l.Buckets {
		if bucket.Count > 0 && float64(bucket.Count) >= p/100*float64(l.Count) {
			return time.Duration(bucket.Seconds * float64(time.Second)).Round(time.Microsecond), true
		}
	}
	return 0, false
}
