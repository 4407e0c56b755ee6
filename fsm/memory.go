package fsm

import "github.com/holdfast-kv/holdfast/fsm/internal/engine"

// Memory is the data's size and the cluster's limit for it, in bytes.
type Memory struct {
	// Size is counted from the contents, and so is the same on all nodes.
	Size int64
	// Ceiling is the lowest that a member has given, or 0.
	Ceiling int64
}

// Memory returns the figures as of the last entry. It never waits.
func (m *Machine) Memory() Memory { return Memory{Size: m.size.Load(), Ceiling: m.ceiling.Load()} }

// Fits reports whether the ceiling leaves room to begin commands that add data, and have so many bytes.
func (m Memory) Fits(commandBytes int) bool {
	return engine.Fits(m.Size, m.Ceiling, int64(commandBytes))
}
