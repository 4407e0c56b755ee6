package engine

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// A script on a fork may run any number of commands that have no side effects. Only the
// first are kept for the observer, and the rest are counted.
const (
	maxSampledCalls = 1024
	maxSampledBytes = 1 << 20
	// sampledCallBytes is what keeping a call takes, beside its arguments.
	sampledCallBytes = 128
)

// sample picks the commands to keep.
type sample struct {
	calls, bytes int
	// keys holds those that the kept commands have read, for a client that tracks keys.
	keys map[string]struct{}
}

// keeps decides on one command. A client that tracks keys needs each key's first read.
func (p *sample) keeps(s *Session, spec *command.Spec, args [][]byte) bool {
	size := sampledCallBytes
	for _, arg := range args {
		size += len(arg)
	}
	keep := p.calls < maxSampledCalls && p.bytes+size <= maxSampledBytes
	if s.Tracking && spec.Is(command.ReadOnly) {
		for key := range spec.KeysIn(args) {
			if _, seen := p.keys[string(args[key.Index])]; !seen {
				if p.keys == nil {
					p.keys = map[string]struct{}{}
				}
				p.keys[string(args[key.Index])], keep = struct{}{}, true
			}
		}
	}
	if keep {
		p.calls, p.bytes = p.calls+1, p.bytes+size
	} else {
		s.omit(spec.Name, 1)
	}
	return keep
}

// forget follows a command that may have changed keys. That ends their tracking, until
// they are read again.
func (p *sample) forget(spec *command.Spec, args [][]byte) {
	if len(p.keys) == 0 {
		return
	}
	if len(spec.Keys) == 0 && spec.Is(command.Write) {
		clear(p.keys)
	}
	for key := range spec.KeysIn(args) {
		delete(p.keys, string(args[key.Index]))
	}
}

func (p *sample) checkSize() error {
	if p.bytes > MaxTranscriptBytes {
		return Stop("ERR Script stopped, since it has read too many keys for CLIENT TRACKING; nothing was applied")
	}
	return nil
}

func (s *Session) omit(name string, count int64) {
	if s.Omitted == nil {
		s.Omitted = map[string]int64{}
	}
	s.Omitted[name] += count
}

// ReadReport is the observer of a fork on which a read runs. It keeps what the
// original's observer must hear afterwards.
type ReadReport struct {
	unobserved
	fork    *Engine
	session *Session
	calls   []reportedCall
}

type reportedCall struct {
	spec    *command.Spec
	args    [][]byte
	outcome Outcome
}

// Report starts a report of a session's reads on the fork e.
func (e *Engine) Report(s *Session) *ReadReport {
	r := &ReadReport{fork: e, session: s}
	e.observer = r
	return r
}

// Executed implements Observer.
func (r *ReadReport) Executed(spec *command.Spec, args [][]byte, outcome Outcome) {
	scripted := outcome.Caller != nil && outcome.Caller.Group == command.GroupScripting
	if scripted && !r.session.sample.keeps(r.session, spec, args) {
		return
	}
	kept := make([][]byte, len(args))
	for i, arg := range args {
		kept[i] = bytes.Clone(arg)
	}
	r.calls = append(r.calls, reportedCall{spec, kept, outcome})
}

// DeliverTo tells the original's observer, and adds to its counters.
func (r *ReadReport) DeliverTo(e *Engine) {
	for _, call := range r.calls {
		e.observer.Executed(call.spec, call.args, call.outcome)
	}
	counted := r.fork.stats
	e.stats.Hits, e.stats.Misses, e.stats.Panics = e.stats.Hits+counted.Hits, e.stats.Misses+counted.Misses, e.stats.Panics+counted.Panics
}
