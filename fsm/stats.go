package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
)

// Stats is what INFO tells of the state machine.
type Stats struct {
	// Stats holds this node's counters: Hits, Misses, Expired, Evicted, ExpiredFields, Changes and Panics.
	engine.Stats
	// Clients holds cluster-wide numbers: Channels, Patterns, ShardChannels,
	// Subscribers, Watchers and WatchedKeys.
	engine.Clients
	Databases          [keyspace.Databases]DatabaseStats
	Scripts, Libraries int
	// Sessions counts the resumable ones, and KeptReplyBytes the replies that they keep.
	Sessions, KeptReplyBytes int
	Memory                   Memory
	// CopiedBytes is how much has been copied for open views since the last Freeze.
	CopiedBytes int64
}

// DatabaseStats describes one database.
type DatabaseStats struct {
	Keys, Expiring int
	// MeanDeadline is that of the Expiring keys, in Unix milliseconds.
	MeanDeadline int64
	// TimedHashes counts the hashes in which some field has a deadline.
	TimedHashes int
}

// Stats returns the present figures.
func (m *Machine) Stats() Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	keys := m.engine.Keyspace()
	stats := Stats{
		Stats: m.engine.Stats(), Clients: m.engine.Clients(), CopiedBytes: keys.CopiedBytes(),
		Memory: m.Memory(), Scripts: m.engine.Registry(engine.Scripts).Len(), Libraries: m.engine.Registry(engine.Libraries).Len(),
	}
	stats.Sessions, stats.KeptReplyBytes = m.engine.Sessions()
	for i, db := range keys.Occupied() {
		stats.Databases[i] = DatabaseStats{Keys: db.Len(), Expiring: db.Expiring(), MeanDeadline: db.MeanDeadline(), TimedHashes: db.TimedHashes()}
	}
	return stats
}

// ResetStats is the state machine's part of CONFIG RESETSTAT.
func (m *Machine) ResetStats() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.engine.ResetStats()
}
