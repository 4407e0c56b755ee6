package workload

import (
	"context"
	"fmt"
	"strconv"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

// Workload is one run's traffic. Step is called by many clients at once.
type Workload interface {
	// Setup prepares the keys, before any fault. It may be repeated.
	Setup(ctx context.Context, c *Client) error
	// Step performs one operation, or a few that belong together.
	Step(ctx context.Context, c *Client)
	// Finish reads all that the run has written. It may be repeated.
	Finish(ctx context.Context, c *Client) error
	// Kinds lists the operations that must succeed for the run to mean anything.
	Kinds() []string
	// Check judges a history, given in order of start, before ctx's deadline.
	Check(ctx context.Context, ops []history.Op) Findings
}

// Names lists the workloads.
func Names() []string {
	return []string{"register", "counter", "append", "lock", "bank-watch", "bank-script", "queue-list", "queue-stream", "pipeline", Scripts}
}

// Scripts names the workload that stops scripts which have written. Neither Redis nor
// level 1 can undo those.
const Scripts = "scripts"

// New returns a workload for one run.
func New(name string) (Workload, error) {
	switch name {
	case "register":
		return &register{}, nil
	case "counter":
		return &counter{}, nil
	case "append":
		return &appender{}, nil
	case "lock":
		return &lock{}, nil
	case "bank-watch":
		return &bank{transfer: transferByWatch}, nil
	case "bank-script":
		return &bank{transfer: transferByScript}, nil
	case "queue-list":
		return &queue{broker: listBroker{}}, nil
	case "queue-stream":
		return &queue{broker: streamBroker{}}, nil
	case "pipeline":
		return &pipeline{}, nil
	case Scripts:
		return &scripts{}, nil
	}
	return nil, fmt.Errorf("no workload is named %q; there are %v", name, Names())
}

// maxAnomalies bounds how many are described. One lost write can cause thousands.
const maxAnomalies = 20

// Findings is a checker's result.
type Findings struct {
	// Anomalies describes the first violations, and Count counts them all.
	Anomalies []string
	Count     int
	// Unjudged, if set, says why part of the history was not judged.
	Unjudged string
	// Untested, if set, names something that the workload is there for, and that never happened.
	Untested string
	// Visualization is Porcupine's HTML page for the first violation, if it has one.
	Visualization []byte
}

func (f *Findings) add(format string, args ...any) {
	if f.Count++; f.Count <= maxAnomalies {
		f.Anomalies = append(f.Anomalies, fmt.Sprintf(format, args...))
	}
}

// The kinds of operation that several workloads have.
const (
	kindRead  = "read"
	kindWrite = "write"
)

// noSetup is for workloads that start from missing keys.
type noSetup struct{}

func (noSetup) Setup(context.Context, *Client) error { return nil }

// serial hands out unique values.
type serial struct{ last atomic.Int64 }

func (s *serial) next() int64 { return s.last.Add(1) }

const (
	// liveKeys is how many keys the clients contend for at any time.
	liveKeys = 3
	// opsPerKey is about how many operations a key gets before it retires. Porcupine
	// needs memory in proportion to its square.
	opsPerKey = 200
)

// rollingKeys is a window of keys that moves on as operations are made.
type rollingKeys struct{ ops atomic.Int64 }

func (r *rollingKeys) pick(c *Client) string {
	return keyName(r.ops.Add(1)/opsPerKey + c.rand.Int64N(liveKeys))
}

// readAll calls read for every key that may have been used.
func (r *rollingKeys) readAll(read func(key string) error) error {
	for i := range r.ops.Load()/opsPerKey + liveKeys {
		if err := read(keyName(i)); err != nil {
			return err
		}
	}
	return nil
}

func keyName(i int64) string { return "k" + strconv.FormatInt(i, 10) }

// byKey splits a history, and keeps the keys in order of first use.
func byKey(ops []history.Op) [][]history.Op {
	var groups [][]history.Op
	position := map[string]int{}
	for _, op := range ops {
		at, seen := position[op.Key]
		if !seen {
			at, position[op.Key], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], op)
	}
	return groups
}

// finalRead finds the last final read of a kind that succeeded.
func finalRead(f *Findings, ops []history.Op, kind string) (last history.Op, found bool) {
	for _, op := range ops {
		if op.Final && op.Kind == kind && op.Outcome == history.OK {
			last, found = op, true
		}
	}
	if !found {
		f.Unjudged = "no final read: nothing shows what became of the writes"
	}
	return last, found
}
