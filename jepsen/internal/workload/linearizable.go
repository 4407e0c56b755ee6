package workload

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const timedOut = "the search ran out of time"

// call is an operation as a model sees it.
type call struct {
	history.Op
	// turn numbers the operations of unknown outcome, in order of start.
	turn int
}

// model is the sequential behaviour of one key, whose state starts as the zero S.
type model[S comparable] struct {
	step func(state S, op call) (next S, legal bool)
	// relevant drops operations that cannot change the verdict, to shorten the search.
	relevant func(ops []history.Op) []history.Op
}

// check has Porcupine judge each key's history.
func (m model[S]) check(ctx context.Context, ops []history.Op) (f Findings) {
	spec := porcupine.Model{
		Init: func() any { return *new(S) },
		Step: func(state, input, _ any) (bool, any) {
			next, legal := m.step(state.(S), input.(call))
			return legal, next
		},
		DescribeOperation: func(input, _ any) string { return describe(input.(call).Op) },
	}
	deadline, limited := ctx.Deadline()
	for _, keyOps := range byKey(ops) {
		var limit time.Duration
		if limited {
			limit = time.Until(deadline)
		}
		if limited && limit <= 0 {
			f.Unjudged = timedOut
			break
		}
		finalRead(&f, keyOps, kindRead)
		calls := operations(m.relevant(slices.DeleteFunc(keyOps, withoutEffect)))
		switch porcupine.CheckOperationsTimeout(spec, calls, limit) {
		case porcupine.Unknown:
			f.Unjudged = timedOut
		case porcupine.Illegal:
			f.explain(spec, calls, limit)
		}
	}
	return f
}

// withoutEffect reports whether op neither changed nor showed anything.
func withoutEffect(op history.Op) bool {
	return op.Outcome == history.Failed || (op.Outcome != history.OK && op.Kind == kindRead)
}

// operations lets those of unknown outcome end after all others, so that they may
// take effect at any time, or too late for anyone to see.
func operations(ops []history.Op) []porcupine.Operation {
	var end time.Duration
	for _, op := range ops {
		end = max(end, op.End+1)
	}
	var calls []porcupine.Operation
	turns, lanes := 0, map[int]int{}
	for _, op := range ops {
		c, returned, lane := call{Op: op}, op.End, op.Client
		if op.Outcome != history.OK {
			turns++
			c.turn, returned, lane = turns, end, -turns // its client goes on meanwhile
		}
		if _, known := lanes[lane]; !known {
			lanes[lane] = len(lanes)
		}
		calls = append(calls, porcupine.Operation{ClientId: lanes[lane], Input: c, Call: int64(op.Start), Return: int64(returned)})
	}
	return calls
}

// explain names the operation at which the longest linearization is stuck.
func (f *Findings) explain(spec porcupine.Model, calls []porcupine.Operation, limit time.Duration) {
	if f.Count >= maxAnomalies {
		f.Count++
		return
	}
	_, info := porcupine.CheckOperationsVerbose(spec, calls, limit)
	var longest []int
	for _, partial := range slices.Concat(info.PartialLinearizations()...) {
		if len(partial) > len(longest) {
			longest = partial
		}
	}
	var stuck *porcupine.Operation
	for i := range calls {
		if !slices.Contains(longest, i) && (stuck == nil || calls[i].Return < stuck.Return) {
			stuck = &calls[i]
		}
	}
	f.add("not linearizable: no order of the operations explains %v", stuck.Input.(call).Op)
	var page bytes.Buffer
	if f.Visualization == nil && porcupine.Visualize(spec, info, &page) == nil {
		f.Visualization = page.Bytes()
	}
}

func describe(op history.Op) string {
	text := op.Node + " " + op.Kind
	if len(op.In) > 0 {
		text += fmt.Sprint(" ", op.In[0])
	}
	if op.Outcome != history.OK {
		return text + " → ?"
	}
	if len(op.Out) > 0 {
		text += fmt.Sprint(" → ", op.Out[0])
	}
	return text
}
