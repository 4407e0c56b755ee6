package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/fault"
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
	m.engine.Begin(index, term, decoded.time)
	m.engine.Seed(decoded.seed)
	m.engine.Raise(decoded.level)
	for _, batch := range decoded.batches {
		if m.admit(batch) {
			m.applyBatch(batch, claim)
		}
	}
	m.batches = decoded.batches
	clear(m.batches)
	m.engine.ExpireDue()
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

// admit decides whether a batch applies, and records it if so.
func (m *Machine) admit(b Batch) bool {
	last, member := m.engine.Progress(b.Origin.Node)
	restarted := b.Origin.Start > last.Start
	if restarted {
		last = engine.Progress{Start: b.Origin.Start}
	}
	switch {
	case !member || b.Origin.Start < last.Start:
		return false
	case b.Seq <= last.Seq:
		return fault.Enabled(fault.NoDedup)
	case b.Seq != last.Seq+1 && b.Seq != b.Floor:
		return false // an earlier batch was lost; the origin will resend both
	}
	if restarted {
		m.engine.ForgetClients(b.Origin.Node)
	}
	m.engine.SetProgress(b.Origin.Node, engine.Progress{Start: b.Origin.Start, Seq: b.Seq})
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
		m.session = engine.Session{
			Node: batch.Origin.Node, Client: logged.client, User: logged.user, DB: int(logged.db),
			MaxMemory: int64(logged.maxMemory), OutOfMemory: logged.flags&flagOutOfMemory != 0, Retry: logged.flags&flagRetry != 0,
		}
		if i < len(waiting) && waiting[i] != nil {
			m.begin(waiting[i])
			m.engine.Apply(&m.session, logged.commands)
			m.end(waiting[i])
			continue
		}
		m.discard = resp.Writer{Discard: true, Protocol: resp.RESP2}
		if logged.flags&flagRESP3 != 0 {
			m.discard.Protocol = resp.RESP3
		}
		m.session.Reply = &m.discard
		m.engine.Apply(&m.session, logged.commands)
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

func (m *Machine) end(r *Request) {
	r.end(&m.session)
	m.relay.request = nil
	m.relay.to.Ended(r)
}
