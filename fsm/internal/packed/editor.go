package packed

import "github.com/holdfast-kv/holdfast/fsm/internal/undo"

// maxLoggedDeletes is the most records that one Delete saves one by one. For more
// it forks the sequence, which costs a few pages however many they are.
const maxLoggedDeletes = 16

const (
	undoInsert undo.Op = iota
	undoDelete
)

// Editor writes to a sequence so that the writes can be undone.
type Editor struct {
	sequence *Sequence
	log      *undo.Log
}

// Edit returns an editor that records in log, which may be nil. The sequence must
// stay at its address while the log refers to it.
func (s *Sequence) Edit(log *undo.Log) Editor { return Editor{s, log} }

// Insert is Sequence.Insert.
func (e Editor) Insert(i int, head, tail []byte) {
	log := e.log.For(e.sequence)
	e.sequence.Insert(i, head, tail)
	log.Add(e.sequence, undo.Step{Op: undoInsert, N: int64(i)})
}

// Delete is Sequence.Delete.
func (e Editor) Delete(from, to int) {
	if to-from > maxLoggedDeletes {
		e.log.Fork(e.sequence)
	} else if log := e.log.For(e.sequence); log != nil {
		for range to - from {
			record := e.sequence.At(from)
			e.sequence.Delete(from, from+1)
			log.Add(e.sequence, undo.Step{Op: undoDelete, N: int64(from), Value: record})
		}
		return
	}
	e.sequence.Delete(from, to)
}

// Undo implements undo.Target.
func (s *Sequence) Undo(step undo.Step) {
	if i := int(step.N); step.Op == undoInsert {
		s.Delete(i, i+1)
	} else {
		s.Insert(i, step.Value, nil)
	}
}

// Snapshot implements undo.Forkable.
func (s *Sequence) Snapshot() (restore func()) {
	old := *s
	*s = old.Fork()
	return func() { *s = old }
}
