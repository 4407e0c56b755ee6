package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Read runs a request on this node alone, at a time in Unix milliseconds. It
// returns false, with no reply written, if the request must go through the log
// after all, as when it meets a key past its deadline. A long one holds no lock.
func (m *Machine) Read(r *Request, now int64) (ok bool) { return m.read(r, now, false) }

// ReadStale is a Read that always answers. Keys past their deadlines look
// missing, and a command that needs the log gets an error.
func (m *Machine) ReadStale(r *Request, now int64) { m.read(r, now, true) }

func (m *Machine) read(r *Request, now int64, stale bool) (ok bool) {
	result := m.readShort(r, now, stale)
	if result == engine.NeedsFork {
		result = m.readLong(r, now, stale)
	}
	return result == engine.Answered
}

func (m *Machine) readShort(r *Request, now int64, stale bool) engine.ReadResult {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.user = append(m.user[:0], r.User...)
	m.session = r.readSession(m.user)
	m.begin(r)
	result := m.engine.Read(&m.session, r.Commands, now, stale)
	if result == engine.Answered {
		m.end(r, &m.session)
	}
	m.relay.request = nil
	return result
}

// OnlyReads reports whether a command that is declared to need the log could be a
// Read this time, as FCALL of a no-writes function can. Read checks again.
func (m *Machine) OnlyReads(spec *command.Spec, args [][]byte) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.OnlyReads(spec, args)
}

func (r *Request) readSession(user []byte) engine.Session {
	return engine.Session{
		Client: r.Client, User: user, DB: r.DB, MaxMemory: r.MaxMemory, OutOfMemory: r.OutOfMemory, Retry: r.Retry, Tracking: r.Tracking,
		NoTouch: r.NoTouch,
	}
}
