package server

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// otherNode stands in MONITOR for the address of another node's client.
const otherNode = "cluster"

// monitors is the sessions that have run MONITOR.
type monitors struct {
	count    atomic.Int64 // spares commands the lock while there are none
	mu       sync.Mutex
	sessions []*session
}

func (m *monitors) any() bool { return m.count.Load() > 0 }

func (m *monitors) add(s *session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sessions = append(m.sessions, s)
	m.count.Store(int64(len(m.sessions)))
}

func (m *monitors) remove(s *session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sessions = slices.DeleteFunc(m.sessions, func(other *session) bool { return other == s })
	m.count.Store(int64(len(m.sessions)))
}

func (m *monitors) send(lines []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.sessions {
		s.push(lines)
	}
}

// show reports a command that the server runs itself. MULTI is shown with its EXEC.
func (m *monitors) show(db int, source string, spec *command.Spec, args [][]byte) {
	if m.any() && monitored(spec) && spec.Name != "multi" {
		m.send(trace.MonitorLine(time.Now(), db, source, spec, args))
	}
}

func monitored(spec *command.Spec) bool { return !spec.Is(command.Admin | command.Internal) }

// A transcript puts a request's commands in the order in which they began. The
// machine reports them as they end, which puts a script after its own commands.
type transcript struct {
	lines    []byte
	queued   []byte // of the running transaction
	scripted []byte // of the running script
}

func (t *transcript) record(source string, spec *command.Spec, args [][]byte, outcome fsm.Outcome) {
	if outcome.Rejected || !monitored(spec) {
		return
	}
	line := func(source string, args [][]byte) []byte {
		return trace.MonitorLine(time.Now(), outcome.DB, source, spec, args)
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

func (t *transcript) sendTo(m *monitors) {
	if len(t.lines) > 0 {
		m.send(t.lines)
	}
	*t = transcript{}
}

func monitor(s *session, _ [][]byte) error {
	if s.transaction.executing {
		return command.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if !s.monitor {
		s.monitor = true
		s.outbox.Hold()
		s.server.monitors.add(s)
		s.out.OK()
	}
	return nil
}
