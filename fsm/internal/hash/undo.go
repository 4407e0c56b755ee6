package hash

import "github.com/holdfast-kv/holdfast/fsm/internal/undo"

const (
	undoAdd undo.Op = iota
	// undoReplace also serves for a field that has left a table.
	undoReplace
	// undoRemovePair puts a pair back at the position N of a compact hash.
	undoRemovePair
	// undoDeadline gives a field the deadline N.
	undoDeadline
)

// Undo implements undo.Target.
func (h *Hash) Undo(step undo.Step) {
	switch step.Op {
	case undoAdd:
		h.Delete(step.Key)
	case undoReplace:
		h.Set(step.Key, step.Value)
	case undoRemovePair:
		h.pairs.Insert(int(step.N), step.Value)
		h.pairs.Insert(int(step.N), step.Key)
		h.tally++
	case undoDeadline:
		h.SetDeadline(step.Key, step.N)
	}
}

// Snapshot implements undo.Forkable.
func (h *Hash) Snapshot() (restore func()) {
	old := *h
	*h = *old.Fork().(*Hash)
	return func() { *h = old }
}

// saveValueAt returns a copy of a compact pair's value, if there is a log.
func (h *Hash) saveValueAt(log *undo.Log, at int) []byte {
	if log == nil {
		return nil
	}
	_, value, _ := h.pairAt(at)
	return append(log.Spare(), value...)
}
