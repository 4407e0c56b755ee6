package set

import "github.com/holdfast-kv/holdfast/fsm/internal/undo"

const (
	undoAdd undo.Op = iota
	// undoRemove puts a member back at the position N.
	undoRemove
)

// Undo implements undo.Target.
func (s *Set) Undo(step undo.Step) {
	switch {
	case step.Op == undoAdd:
		s.Remove(step.Key)
	case step.N == anywhere:
		s.Add(step.Key)
	default:
		s.small.others.Insert(int(step.N), step.Key)
		s.census.count(step.Key, +1)
	}
}

// Snapshot implements undo.Forkable.
func (s *Set) Snapshot() (restore func()) {
	old := *s
	*s = *old.Fork().(*Set)
	return func() { *s = old }
}
