package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/eviction"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
)

// Under a policy that evicts, a request may take the data past its maxmemory. The leader then
// begins the next entry with the victims that bring it back, so eviction takes no entry of
// its own while writes come.

const (
	// limitMillis is how long the maxmemory of a request is evicted toward. A node that
	// still wants room asks again, so a limit that has been raised is soon forgotten.
	limitMillis = 250
	// An entry evicts as much as the one before it added, and up to extraVictims more keys. That
	// keeps up with any load, and spreads the work of a lowered limit over many entries.
	extraVictims = 1024
	// maxVictims and maxVictimBytes, of names, bound the pause for one entry's victims.
	maxVictims, maxVictimBytes = 1 << 16, 1 << 20
)

// pressure is what the last entries have asked of eviction. Only the leader's is used, so it is not state.
type pressure struct {
	// limit is the lowest maxmemory in the last entry that held a client's request or a
	// limit, or 0 if it held no limit. That entry had the index, and the time asOf.
	limit, asOf int64
	index       uint64
	// added is by how much the last entry's requests grew the data.
	added int64
}

// notePressure takes in the maxmemory of a request that is being applied.
func (m *Machine) notePressure(limit int64) {
	p, at := &m.pressure, m.engine.Position()
	if p.index != at.Index || limit > 0 && (p.limit == 0 || limit < p.limit) {
		p.limit, p.asOf, p.index = limit, at.Time, at.Index
	}
}

// excess returns how many bytes are to be evicted, and down to what size.
func (m *Machine) excess() (bytes, target int64) {
	if m.engine.Position().Time > m.pressure.asOf+limitMillis {
		return 0, 0
	}
	memory := m.Memory()
	bytes = memory.Excess(m.pressure.limit)
	return bytes, memory.Size - bytes
}

// AppendVictims appends to the header of an entry, which has the given time, the keys that
// it is to evict, if any. It does not see the entries that are still in flight.
func (m *Machine) AppendVictims(entry []byte, time int64) []byte {
	if !m.evicts.Load() {
		return entry
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	excess, target := m.excess()
	if excess == 0 {
		return entry
	}
	victims := appendNumbers(nil, uint64(target))
	var freed, count, extra int64
	for victim := range m.engine.Uses(time).Victims() {
		if freed >= m.pressure.added {
			extra++
		}
		victims = appendBytes(appendNumbers(victims, uint64(victim.DB)), victim.Key)
		freed, count = freed+victim.Size, count+1
		if freed >= excess || extra == extraVictims || count == maxVictims || len(victims) >= maxVictimBytes {
			break
		}
	}
	return appendBytes(append(entry, victimsMark), victims)
}

// checkVictims reports whether victims are well formed.
func checkVictims(encoded []byte) bool {
	victims := decoder{rest: encoded}
	for victims.number(); victims.more(); victims.bytes() {
		if victims.number() >= keyspace.Databases {
			return false
		}
	}
	return !victims.malformed
}

// evict stops at the target, so that an entry which is proposed twice evicts no more than is needed.
func (m *Machine) evict(encoded []byte) {
	victims := decoder{rest: encoded}
	for target := int64(victims.number()); victims.more() && m.engine.Keyspace().Size() > target; {
		m.engine.Evict(int(victims.number()), victims.bytes())
	}
}

// TakeUses returns the argument of ReportUses for the reads that this node has answered since
// the last call. It is empty if the other members need know of none.
func (m *Machine) TakeUses() []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	uses := m.engine.Uses(m.engine.Position().Time)
	if uses == nil {
		return nil
	}
	if report := uses.TakeReport(); m.engine.Members() > 1 {
		return report
	}
	return nil
}

func (m *Machine) liveUse(db int, key []byte, now int64) eviction.Use {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.Use(db, key, now)
}
