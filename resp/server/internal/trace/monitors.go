package trace

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// A Monitor is a client that has run MONITOR. Push must not block.
type Monitor interface{ Push(lines []byte) }

// Monitors is a node's monitors. It is safe for concurrent use.
type Monitors struct {
	count atomic.Int64 // spares commands the lock while there are none
	mu    sync.Mutex
	list  []Monitor
}

// Any reports whether there is a monitor.
func (m *Monitors) Any() bool { return m.count.Load() > 0 }

// Add starts sending to a monitor.
func (m *Monitors) Add(monitor Monitor) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.list = append(m.list, monitor)
	m.count.Store(int64(len(m.list)))
}

// Remove does nothing for a client that is no monitor.
func (m *Monitors) Remove(monitor Monitor) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.list = slices.DeleteFunc(m.list, func(other Monitor) bool { return other == monitor })
	m.count.Store(int64(len(m.list)))
}

func (m *Monitors) send(lines []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, monitor := range m.list {
		monitor.Push(lines)
	}
}

// Show reports a command that the server runs itself.
func (m *Monitors) Show(db int, source string, spec *command.Spec, args [][]byte) {
	if m.Any() && monitored(spec) {
		m.send(monitorLine(time.Now(), db, source, spec, args))
	}
}

// ShowName is Show for a command without arguments.
func (m *Monitors) ShowName(db int, source, name string) {
	if m.Any() {
		m.Show(db, source, fsm.Commands().Named(name), [][]byte{[]byte(name)})
	}
}

func monitored(spec *command.Spec) bool { return !spec.Is(command.Admin | command.Internal) }

// A Transcript puts a request's commands in the order in which they began. The
// machine reports them as they end, which puts a script after its own commands.
type Transcript struct {
	lines    []byte
	queued   []byte // of the running transaction
	scripted []byte // of the running script
}

// Record takes a command that the state machine has run.
func (t *Transcript) Record(source string, spec *command.Spec, args [][]byte, outcome fsm.Outcome) {
	if outcome.Rejected || !monitored(spec) {
		return
	}
	line := func(source string, args [][]byte) []byte {
		return monitorLine(time.Now(), outcome.DB, source, spec, args)
	}
	switch {
	case spec.Name == "exec":
		t.lines = append(t.lines, slices.Concat(line(source, [][]byte{[]byte("multi")}), t.queued, line(source, args))...)
		t.queued = nil
	case outcome.Caller == nil:
		t.lines, t.scripted = append(append(t.lines, line(source, args)...), t.scripted...), nil
	case outcome.Caller.Name == "exec":
		t.queued, t.scripted = append(append(t.queued, line(source, args)...), t.scripted...), nil
	default:
		t.scripted = append(t.scripted, line("lua", args)...)
	}
}

// DropUnfinished forgets the commands of a script or transaction that was undone.
func (t *Transcript) DropUnfinished() { t.queued, t.scripted = nil, nil }

// SendTo sends the lines so far, and empties the transcript.
func (t *Transcript) SendTo(m *Monitors) {
	if len(t.lines) > 0 {
		m.send(t.lines)
	}
	*t = Transcript{}
}
