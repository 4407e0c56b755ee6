package supervise

import (
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Kind is a sort of script, named as the command that kills it.
type Kind string

// The kinds of script.
const (
	Eval     Kind = "SCRIPT"
	Function Kind = "FUNCTION"
)

// errBusy begins as Redis's does, since clients match on that.
func (k Kind) errBusy() error {
	return command.Errorf("BUSY Redis is busy running a script. You can only call %s KILL or SHUTDOWN NOSAVE.", k)
}

const (
	// firstLevelSteps is the default budget of level 1. A script within it delayed others
	// there, however long it took, and caused them no error. So it is busy only by a
	// threshold that someone has lowered.
	firstLevelSteps = 50_000_000

	// The most of a script's command that is kept, for FUNCTION STATS.
	maxShownArgs     = 32
	maxShownArgBytes = 128
)

// Script describes a script that is running. It travels between nodes as JSON.
type Script struct {
	Kind    Kind          `json:"kind"`
	Command [][]byte      `json:"command"`
	Elapsed time.Duration `json:"elapsed"`
	// Busy says that it has passed the threshold.
	Busy bool `json:"busy,omitempty"`
}

// Run is one request on a fork, which may hold several scripts. It is safe for concurrent use.
type Run struct {
	supervisor *Supervisor

	mu        sync.Mutex
	cancelled error
	// These describe the present script. Between scripts, kind is empty.
	kind    Kind
	command [][]byte
	began   time.Time
	steps   int64
	stopped error
}

// BeginScript starts the clock of the script that args call.
func (r *Run) BeginScript(args [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.kind, r.command, r.began, r.steps = Eval, nil, time.Now(), 0
	if strings.HasPrefix(strings.ToLower(string(args[0])), "fcall") {
		r.kind = Function
	}
	for _, arg := range args[:min(len(args), maxShownArgs)] {
		r.command = append(r.command, append([]byte{}, arg[:min(len(arg), maxShownArgBytes)]...))
	}
}

// EndScript returns the reason, if any, why the script counts as stopped even if it has
// reached its end: a kill may have been answered.
func (r *Run) EndScript() (stopped error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	stopped, r.kind, r.stopped = r.stopped, "", nil
	return stopped
}

// Spend counts steps, and returns the reason, if any, why the command must stop.
func (r *Run) Spend(steps int64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.steps += steps
	if limit := r.supervisor.limits().Time; r.kind != "" && r.stopped == nil && limit > 0 && time.Since(r.began) > limit {
		r.stopped = command.Errorf("ERR Script stopped after %d ms (script-time-limit); nothing was applied", limit.Milliseconds())
	}
	select {
	case <-r.supervisor.closed:
		return errClosed
	default:
	}
	if r.cancelled != nil {
		return r.cancelled
	}
	return r.stopped
}

// Info returns the text of INFO.
func (r *Run) Info(sections [][]byte) string {
	if info := r.supervisor.info.Load(); info != nil {
		return (*info)(sections)
	}
	return ""
}

// Script describes the present script, or returns nil.
func (r *Run) Script() *Script {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.kind == "" {
		return nil
	}
	elapsed, threshold := time.Since(r.began), r.supervisor.limits().Busy
	busy := threshold > 0 && elapsed >= threshold && (threshold < DefaultBusyThreshold || r.steps > firstLevelSteps)
	return &Script{Kind: r.kind, Command: r.command, Elapsed: elapsed, Busy: busy}
}

// Kill stops the present script, if it is of the kind. Its error is the reply.
func (r *Run) Kill(kind Kind) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.kind == "":
		return ErrNotBusy
	case r.kind != kind:
		return r.kind.errBusy()
	case r.stopped == nil:
		r.stopped = command.Errorf("ERR Script killed by user with %s KILL; nothing was applied", kind)
	}
	return nil
}

// Cancel stops a run whose result nobody awaits any more.
func (r *Run) Cancel() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cancelled = command.Error("ERR the run was given up")
}
