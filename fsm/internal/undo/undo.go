// Package undo records how to take changes back.
//
// Whatever changes adds a step that inverts the change, and a rollback runs the
// steps from last to first. A step costs about what its change did, and allocates
// nothing. A structure that one request changes very often, or cuts down at one
// stroke, switches to copy-on-write instead, and needs no more steps.
//
// Copy-on-write alone would be simpler, but copies a segment or a page for every
// command. In fsm's BenchmarkApply that makes a small write four to five times as slow.
package undo

import "slices"

const (
	// maxCopiedBytes is the longest value that a step copies. A longer one is
	// only referred to, so it must not be overwritten.
	maxCopiedBytes = 1024
	// maxRun is how many steps in a row a structure adds before it is forked.
	maxRun = 1 << 14
	// maxIdleSteps and maxIdleBytes bound the storage kept for the next request.
	maxIdleSteps, maxIdleBytes = 1 << 12, 1 << 20
)

// Op says what a step does. Each target has its own.
type Op uint8

// Step describes the inverse of one change, in the terms of its target.
type Step struct {
	Op  Op
	N   int64
	Key []byte
	// Value, if it is over 1 KiB, must never be overwritten, and leaves no room for Saved.
	Value []byte
	// Saved is a pointer to something that the change replaced.
	Saved any
}

// Target is something that can take its changes back.
type Target interface {
	// Undo runs a step, on the state that the step's change left.
	Undo(Step)
}

// Forkable is a target that is also copy-on-write.
type Forkable interface {
	Target
	// Snapshot goes on as a fork of the present state, and returns the way back to that.
	Snapshot() (restore func())
}

// Log is the steps of one request. A nil Log records nothing.
type Log struct {
	entries []entry
	// texts holds each entry's key and value, in order.
	texts []byte
	// run counts the last entries that have the same target.
	run    int
	forked map[Forkable]bool
	spare  [maxCopiedBytes]byte
}

type entry struct {
	target   Target
	saved    any
	n        int64
	keyLen   uint32
	valueLen uint16
	op       Op
}

// longValue is what an entry has saved in place of a copy of its value.
type longValue []byte

// restorer is the target of a snapshot's step.
type restorer func()

func (r restorer) Undo(Step) { r() }

// Add records a step, after its change has been made.
func (l *Log) Add(target Target, step Step) {
	if l != nil {
		l.add(target, step.Op, step.N, step.Key, step.Value, step.Saved)
	}
}

func (l *Log) add(target Target, op Op, n int64, key, value []byte, saved any) {
	if last := len(l.entries) - 1; last < 0 || l.entries[last].target != target {
		l.run = 0
	}
	if len(value) > maxCopiedBytes {
		value, saved = nil, longValue(value)
	}
	l.entries = append(l.entries, entry{target, saved, n, uint32(len(key)), uint16(len(value)), op})
	l.texts = append(append(l.texts, key...), value...)
	l.run++
}

// For precedes a change to target. It returns the log, or nil if the change needs no step.
func (l *Log) For(target Forkable) *Log {
	switch {
	case l == nil:
		return nil
	case l.forked != nil && l.forked[target]:
		return nil
	case l.run >= maxRun && l.entries[len(l.entries)-1].target == Target(target):
		l.Fork(target)
		return nil
	}
	return l
}

// Fork covers all later changes to target with one snapshot.
func (l *Log) Fork(target Forkable) {
	if l == nil || l.forked[target] {
		return
	}
	l.Defer(target.Snapshot())
	if l.forked == nil {
		l.forked = map[Forkable]bool{}
	}
	l.forked[target] = true
}

// Defer records a step as a function. It is for rare changes, as it allocates.
func (l *Log) Defer(undo func()) {
	if l != nil {
		l.Add(new(restorer(undo)), Step{})
	}
}

// Spare returns room to keep a short value in, between its overwriting and its step.
func (l *Log) Spare() []byte {
	if l == nil {
		return nil
	}
	return l.spare[:0]
}

// Rollback takes every change back, and empties the log. Targets must add no steps meanwhile.
func (l *Log) Rollback() {
	texts := l.texts
	for _, e := range slices.Backward(l.entries) {
		valueAt := len(texts) - int(e.valueLen)
		keyAt := valueAt - int(e.keyLen)
		step := Step{Op: e.op, N: e.n, Key: texts[keyAt:valueAt], Value: texts[valueAt:], Saved: e.saved}
		if long, ok := e.saved.(longValue); ok {
			step.Value, step.Saved = long, nil
		}
		e.target.Undo(step)
		texts = texts[:keyAt]
	}
	l.Reset()
}

// Reset empties the log, and so keeps the changes.
func (l *Log) Reset() {
	if len(l.entries) == 0 {
		return
	}
	if cap(l.entries) > maxIdleSteps || cap(l.texts) > maxIdleBytes {
		l.entries, l.texts = nil, nil
	}
	clear(l.entries)
	l.entries, l.texts, l.run, l.forked = l.entries[:0], l.texts[:0], 0, nil
}
