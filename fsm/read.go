package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/command"
)

// Read runs a request on this node alone, at a time in Unix milliseconds. It
// returns false, with no reply written, if the request must go through the log
// after all, as when it meets a key past its deadline.
func (m *Machine) Read(r *Request, now int64) (ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.beginRead(r)
	written, discarding := len(r.Reply.Buf), r.Reply.Discard
	if !m.engine.Read(&m.session, r.Commands, now) {
		r.Reply.Buf, r.Reply.Discard = r.Reply.Buf[:written], discarding
		m.relay.request = nil
		return false
	}
	m.end(r)
	return true
}

// ReadStale is a Read that always answers. Keys past their deadlines look
// missing, and a command that needs the log gets an error.
func (m *Machine) ReadStale(r *Request, now int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.beginRead(r)
	m.engine.ReadStale(&m.session, r.Commands, now)
	m.end(r)
}

// OnlyReads reports whether a command that is declared to need the log could be a
// Read this time, as FCALL of a no-writes function can. Read checks again.
func (m *Machine) OnlyReads(spec *command.Spec, args [][]byte) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.OnlyReads(spec, args)
}

func (m *Machine) beginRead(r *Request) {
	m.user = append(m.user[:0], r.User...)
	m.session = engine.Session{Client: r.Client, User: m.user, DB: r.DB, MaxMemory: r.MaxMemory, OutOfMemory: r.OutOfMemory, Retry: r.Retry}
	m.begin(r)
}
