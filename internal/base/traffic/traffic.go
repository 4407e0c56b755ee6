// Package traffic holds the figures that the server reports about its clients, for
// INFO, the metrics and the status page.
package traffic

import "time"

// Stats is what a server has counted since its start or the last CONFIG RESETSTAT.
type Stats struct {
	Clients, BlockedClients          int
	Connections, RejectedConnections int64
	BytesIn, BytesOut                int64
	CallsPerSecond                   int64
	// LiveBytes is the heap in use at the last collection, and ResidentBytes all
	// that the process holds.
	LiveBytes, ResidentBytes int64
	// Errors counts error replies by their code.
	Errors map[string]int64
	// Commands holds those that have been called, by name.
	Commands []Command
}

// Command is one command's counts.
type Command struct {
	Name                    string
	Calls, Failed, Rejected int64
	// Running is the time spent in the command's handler.
	Running time.Duration
	// Latency is what clients saw, consensus included but not time spent blocked.
	Latency Histogram
}

// Histogram is a distribution of latencies, in buckets that double from 1 µs.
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
