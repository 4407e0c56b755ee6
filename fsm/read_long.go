package fsm

import "github.com/holdfast-kv/holdfast/fsm/internal/engine"

// readLong is read on a fork, without the lock. The observer hears of it afterwards.
func (m *Machine) readLong(r *Request, now int64, stale bool) engine.ReadResult {
	run, done := m.supervisor.BeginRead()
	defer done()
	m.mu.Lock()
	original, fork := m.engine, m.engine.Fork()
	m.mu.Unlock()
	defer fork.Release()
	if r.part.route == engine.LongRead && !fork.OnlyReadsIn(r.frames()) {
		return engine.NeedsLog // its function has been replaced
	}

	session := r.readSession([]byte(r.User))
	r.begin(&session)
	session.Run = run
	report := fork.Report(&session)
	if result := fork.Read(&session, r.frames(), now, stale); result != engine.Answered {
		return result
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	r.Outdated = m.engine != original || m.engine.Position().Offset != fork.Position().Offset
	m.relay.request = r
	m.relay.to.Began(r)
	report.DeliverTo(m.engine)
	m.end(r, &session)
	if r.Outdated && r.Blocked != nil { // what it waits for may have come meanwhile
		for _, key := range r.Blocked.Keys {
			m.relay.KeyChanged(r.Blocked.DB, []byte(key))
		}
		m.relay.to.Applied(Keys{m.engine.Keyspace()})
	}
	r.Outdated = false
	return engine.Answered
}

// finishRead runs a read that the log has deferred. It goes by the log's time, which has
// passed the read's arrival and never goes back. So it can take a key that is past its
// deadline for missing, and needs the log no second time.
func (m *Machine) finishRead(r *Request) {
	if m.readLong(r, 0, true) != engine.Answered {
		r.part.route = engine.Once
	}
}
