// Package supervise keeps track of the commands that run on a fork of the state, outside
// the log: a long script on the leader, and long reads on any node. Nothing that they do
// is replicated until they end, so a clock or a kill may stop them at any point.
package supervise

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// MaxReads is how many long reads a node runs at once. Each keeps alive whatever is
// overwritten meanwhile, and takes a processor from the writes.
const MaxReads = 4

// The defaults of busy-reply-threshold and script-time-limit.
const (
	DefaultBusyThreshold = 5 * time.Second
	DefaultTimeLimit     = time.Minute
)

// ErrNotBusy is the reply to a kill that finds no script.
const ErrNotBusy command.Error = "NOTBUSY No scripts in execution right now."

// errClosed has the code that tells a client, or a proxy, to try another node.
const errClosed command.Error = "CLUSTERDOWN this node is shutting down; the command was not applied"

// Limits apply to each script. Zero is none.
type Limits struct {
	// Busy is how long a script may hold up writes before they are refused.
	Busy time.Duration
	Time time.Duration
}

// Supervisor is one node's. It is safe for concurrent use.
type Supervisor struct {
	limits func() Limits
	info   atomic.Pointer[func(sections [][]byte) string]
	// announced is the script that the leader runs, if any.
	announced atomic.Pointer[Script]

	slots  chan struct{}
	closed chan struct{}
	close  sync.Once

	mu    sync.Mutex
	reads map[*Run]struct{}
}

// New returns a supervisor. If limits is nil, the defaults hold.
func New(limits func() Limits) *Supervisor {
	if limits == nil {
		limits = func() Limits { return Limits{Busy: DefaultBusyThreshold, Time: DefaultTimeLimit} }
	}
	return &Supervisor{limits: limits, slots: make(chan struct{}, MaxReads), closed: make(chan struct{}), reads: map[*Run]struct{}{}}
}

// SetInfo gives the source of the text that a script gets from INFO.
func (s *Supervisor) SetInfo(info func(sections [][]byte) string) { s.info.Store(&info) }

// NewRun returns the run of a command that writes. Its caller polls it.
func (s *Supervisor) NewRun() *Run { return &Run{supervisor: s} }

// BeginRead waits until a long read may start. Call done when it has ended.
func (s *Supervisor) BeginRead() (run *Run, done func()) {
	run = s.NewRun()
	select {
	case s.slots <- struct{}{}:
	case <-s.closed:
		return run, func() {} // it stops at its first check
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reads[run] = struct{}{}
	return run, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.reads, run)
		<-s.slots
	}
}

// KillReads stops this node's read-only scripts of a kind. Its error is the reply.
func (s *Supervisor) KillReads(kind Kind) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var result error = ErrNotBusy
	for run := range s.reads {
		result = Better(result, run.Kill(kind))
	}
	return result
}

// Better returns the reply to a kill that was tried in two places.
func Better(a, b error) error {
	if a == nil || b == error(ErrNotBusy) { //nolint:errorlint // a reply is never wrapped
		return a
	}
	return b
}

// Close stops every run, present and future.
func (s *Supervisor) Close() { s.close.Do(func() { close(s.closed) }) }

// Announce records the script that the leader runs, or nil.
func (s *Supervisor) Announce(script *Script) { s.announced.Store(script) }

// Announced returns the script that the leader runs, or nil.
func (s *Supervisor) Announced() *Script { return s.announced.Load() }

// Busy returns the error with which writes are refused, if they are.
func (s *Supervisor) Busy() error {
	if script := s.Announced(); script != nil && script.Busy {
		return script.Kind.errBusy()
	}
	return nil
}

// Running returns the script that the leader runs, or else this node's oldest, or nil.
func (s *Supervisor) Running() *Script {
	oldest := s.Announced()
	if oldest != nil {
		return oldest
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for run := range s.reads {
		if script := run.Script(); script != nil && (oldest == nil || script.Elapsed > oldest.Elapsed) {
			oldest = script
		}
	}
	return oldest
}
