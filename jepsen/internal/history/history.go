// Package history records what clients asked and were told, and which faults
// were in force meanwhile.
package history

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"
)

// Outcome is what a client may conclude from the end of an operation.
type Outcome string

const (
	// OK means that the operation took effect, between its start and its end.
	OK Outcome = "ok"
	// Failed means that it took no effect and never will.
	Failed Outcome = "failed"
	// Unknown means that it may take effect at any time after its start, or never.
	Unknown Outcome = "unknown"
	// Unexpected is Unknown with a reply that the product must never give.
	Unexpected Outcome = "unexpected"
)

// Op is one operation. Times count from the start of the run.
type Op struct {
	Client  int           `json:"client"`
	Node    string        `json:"node"`
	Kind    string        `json:"kind"`
	Key     string        `json:"key,omitempty"`
	In      []int64       `json:"in,omitempty"`
	Out     []int64       `json:"out,omitempty"`
	Outcome Outcome       `json:"outcome"`
	Error   string        `json:"error,omitempty"`
	Start   time.Duration `json:"start_ns"`
	End     time.Duration `json:"end_ns"`
	// Final marks the reads made after healing, when all other clients had stopped.
	Final bool `json:"final,omitempty"`
}

// Precedes reports whether o was certainly over before other began.
func (o Op) Precedes(other Op) bool { return o.Outcome == OK && o.End < other.Start }

func (o Op) String() string {
	const shown = 12 // values of a long result
	result := string(o.Outcome) + ": " + o.Error
	if o.Outcome == OK && len(o.Out) > shown {
		result = fmt.Sprintf("%d values ending in %v", len(o.Out), o.Out[len(o.Out)-shown:])
	} else if o.Outcome == OK {
		result = fmt.Sprint(o.Out)
	}
	return fmt.Sprintf("{%s %s %v → %s; client %d on %s, %.4f–%.4f s}",
		o.Kind, o.Key, o.In, result, o.Client, o.Node, o.Start.Seconds(), o.End.Seconds())
}

// Fault is one turn of a nemesis.
type Fault struct {
	Nemesis string        `json:"nemesis"`
	Detail  string        `json:"detail"`
	Start   time.Duration `json:"start_ns"`
	End     time.Duration `json:"end_ns"`
	// Effect is the evidence that the fault reached the cluster, or empty.
	Effect string `json:"effect,omitempty"`
}

// Recorder collects a history. It is safe for concurrent use.
type Recorder struct {
	began time.Time

	mu           sync.Mutex
	ops          []Op
	faults       []Fault
	disturbances []Disturbance
	excuses      []Excuse
}

// NewRecorder starts the run's clock.
func NewRecorder() *Recorder { return &Recorder{began: time.Now()} }

// Now reads the run's clock, which is monotonic.
func (r *Recorder) Now() time.Duration { return time.Since(r.began) }

// Add records an operation that has ended.
func (r *Recorder) Add(op Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ops = append(r.ops, op)
}

// AddFault records a fault that has ended.
func (r *Recorder) AddFault(fault Fault) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults = append(r.faults, fault)
}

// History returns the operations and the faults, each in order of their start. In
// simulated time two may start at once, and then keep the order in which they ended.
func (r *Recorder) History() ([]Op, []Fault) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.SortedStableFunc(slices.Values(r.ops), func(a, b Op) int { return cmp.Compare(a.Start, b.Start) }),
		slices.SortedFunc(slices.Values(r.faults), func(a, b Fault) int { return cmp.Compare(a.Start, b.Start) })
}
