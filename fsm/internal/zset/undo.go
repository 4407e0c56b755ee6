package zset

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
)

// maxLoggedDeletes is the most members that DeleteSpan saves one by one. For more it forks the set.
const maxLoggedDeletes = 4096

const (
	undoAdd undo.Op = iota
	// undoChange gives a member the score whose bits are N.
	undoChange
)

func (s *Set) logOld(log *undo.Log, member []byte, score float64) {
	log.Add(s, undo.Step{Op: undoChange, N: int64(math.Float64bits(score)), Key: member})
}

// Undo implements undo.Target.
func (s *Set) Undo(step undo.Step) {
	if step.Op == undoAdd {
		s.Delete(step.Key)
	} else {
		s.Put(step.Key, math.Float64frombits(uint64(step.N)))
	}
}

// Snapshot implements undo.Forkable.
func (s *Set) Snapshot() (restore func()) {
	old := *s
	*s = *old.Fork().(*Set)
	return func() { *s = old }
}
