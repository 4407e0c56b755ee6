package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/resp"
)

// Claim returns, in order, the requests that wait on this node for a batch that
// is about to apply, or nil. It is called under the machine's lock. The machine
// has finished with the requests when Apply returns.
type Claim func(origin Origin, seq uint64) []*Request

// Apply applies a committed entry, then expires a bounded number of due keys. It
// skips an entry that the state already holds. The first entry's seed becomes
// the cluster's hash seed. Claim may be nil.
//
// After an error, which is ErrUnreadableEntry, nothing has changed and the node
// cannot go on.
func (m *Machine) Apply(index, term uint64, entry []byte, claim Claim) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if index <= m.engine.Position().Index {
		return nil
	}
	decoded, err := decodeEntry(entry, m.batches[:0], m.engine.CheckCommands)
	if err != nil {
		return err
	}
	base := m.engine.Position().Index
	m.engine.Begin(index, term, decoded.time)
	m.engine.Seed(decoded.seed)
	m.engine.Raise(decoded.level)
	m.evict(decoded.victims)
	size := m.engine.Keyspace().Size()
	for _, batch := range decoded.batches {
		if !misplaced(batch, base) && m.admit(batch) {
			m.applyBatch(batch, claim)
		}
	}
	m.batches, m.session.Transcript = decoded.batches, nil
	clear(m.batches)
	m.pressure.added = m.engine.Keyspace().Size() - size
	m.engine.ExpireDue()
	m.engine.ExpireSessions()
	m.endEntry()
	return nil
}

// SetMembers applies a Raft configuration entry. Only members' batches apply. A
// node that is no longer one loses its clients' watches and subscriptions.
func (m *Machine) SetMembers(index, term uint64, nodes []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if position := m.engine.Position(); index > position.Index {
		m.engine.Begin(index, term, position.Time)
		m.engine.SetMembers(nodes)
		m.endEntry()
	}
}

func (m *Machine) endEntry() {
	if record := m.engine.End(); record != nil {
		for _, sink := range m.options.Sinks {
			sink.Append(record)
		}
	}
	m.announce()
	m.relay.to.Applied(Keys{m.engine.Keyspace()})
}

// isDue reports whether a batch is the next of its origin. One that is not has applied
// already, comes from a node that is gone or has restarted, or follows a lost batch, with
// which the origin will resend it.
func (m *Machine) isDue(b Batch) bool {
	last, member := m.engine.Progress(b.Origin.Node)
	if b.Origin.Start > last.Start {
		last = engine.Progress{Start: b.Origin.Start}
	}
	if !member || b.Origin.Start < last.Start || b.Seq <= last.Seq {
		return false
	}
	return b.Seq == last.Seq+1 || b.Seq == b.Floor
}

// admit decides whether a batch applies, and records it if so.
func (m *Machine) admit(b Batch) bool {
	if !m.isDue(b) {
		return false
	}
	if last, _ := m.engine.Progress(b.Origin.Node); b.Origin.Start > last.Start {
		m.engine.ForgetClients(b.Origin.Node)
	}
	m.engine.SetProgress(b.Origin.Node, engine.Progress{Start: b.Origin.Start, Seq: b.Seq})
	if m.engine.Absent(b.Origin.Node) {
		m.engine.SetAbsent(b.Origin.Node, false)
	}
	return true
}

func (m *Machine) applyBatch(batch Batch, claim Claim) {
	var waiting []*Request
	if claim != nil {
		waiting = claim(batch.Origin, batch.Seq)
	}
	requests := decoder{rest: batch.Requests}
	for i := 0; requests.more(); i++ {
		if i%engine.LookaheadCommands == 0 {
			m.anticipate(requests)
		}
		logged := requests.request()
		if logged.maxMemory > 0 || len(logged.user) > 0 {
			m.notePressure(int64(logged.maxMemory))
		}
		if m.session = logged.session(batch.Origin.Node); logged.flags&flagOnce != 0 {
			m.session.Transcript = engine.ParseTranscript(logged.transcript)
		}
		if i < len(waiting) && waiting[i] != nil {
			m.begin(waiting[i])
			m.run(&logged)
			m.end(waiting[i], &m.session)
			continue
		}
		m.discard = resp.Writer{Buf: m.discard.Buf[:0], Discard: true, Protocol: logged.protocol()}
		m.session.Reply = &m.discard
		m.run(&logged)
	}
}

func (m *Machine) run(r *loggedRequest) {
	if r.flags&flagStamp != 0 {
		m.engine.ApplyStamped(&m.session, r.commands, r.stamp)
	} else {
		m.engine.Apply(&m.session, r.commands)
	}
}

// anticipate has the engine ready the keys of the next requests.
func (m *Machine) anticipate(requests decoder) {
	var logged loggedRequest
	sessions := make([][]byte, 0, engine.LookaheadCommands)
	for requests.more() && len(sessions) < cap(sessions) {
		logged = requests.request()
		sessions = append(sessions, logged.commands)
	}
	if len(sessions) > 1 {
		m.engine.Anticipate(int(logged.db), sessions)
	}
}

// begin and end bracket the session of one of this node's requests.
func (m *Machine) begin(r *Request) {
	m.relay.request = r
	m.relay.to.Began(r)
	r.begin(&m.session)
}

func (m *Machine) end(r *Request, s *engine.Session) {
	r.end(s)
	m.relay.request = nil
	m.relay.to.Ended(r)
}
