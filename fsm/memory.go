package fsm

import "github.com/holdfast-kv/holdfast/fsm/internal/engine"

// Memory is the data's size and the cluster's limit for it, in bytes.
type Memory struct {
	// Size is counted from the contents, and so is the same on all nodes.
	Size int64
	// Ceiling is the lowest that a member has given, or 0.
	Ceiling int64
	// Evicts says that some key may be evicted, so that maxmemory refuses nothing.
	Evicts bool
}

// Memory returns the figures as of the last entry. It never waits.
func (m *Machine) Memory() Memory {
	return Memory{Size: m.size.Load(), Ceiling: m.ceiling.Load(), Evicts: m.evicts.Load()}
}

// Excess returns how many bytes are to be evicted for a maxmemory, which is 0 for none. A cache
// keeps a quarter of the ceiling free, or the ceiling would refuse its writes.
func (m Memory) Excess(maxMemory int64) int64 {
	if !m.Evicts || maxMemory == 0 {
		return 0
	}
	if m.Ceiling > 0 {
		maxMemory = min(maxMemory, m.Ceiling-m.Ceiling/4)
	}
	return max(m.Size-maxMemory, 0)
}

// Fits reports whether the ceiling leaves room to begin commands that add data, and have so many bytes.
func (m Memory) Fits(commandBytes int) bool {
	return engine.Fits(m.Size, m.Ceiling, int64(commandBytes))
}
