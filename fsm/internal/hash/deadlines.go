package hash

import (
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// A deadline is in Unix milliseconds up to dataset.MaxFieldDeadline, which a score
// holds exactly, or 0 for none. A field stays past its deadline until the caller deletes it.

// Deadline returns the deadline of a field.
func (h *Hash) Deadline(field []byte) int64 {
	if h.deadlines == nil {
		return 0
	}
	score, _ := h.deadlines.Score(field)
	return int64(score)
}

// FirstDeadline implements keyspace.Timed.
func (h *Hash) FirstDeadline() int64 {
	if h.deadlines == nil {
		return 0
	}
	_, score := h.deadlines.At(0)
	return int64(score)
}

// SetDeadline changes the deadline of a field that exists.
func (h *Hash) SetDeadline(field []byte, deadline int64) {
	old := h.Deadline(field)
	if deadline == old {
		return
	}
	w := h.Edit(h)
	w.WroteDeadline(field, deadline)
	log := w.Log().For(h)
	if h.deadlines == nil {
		h.deadlines = zset.New(h.seed)
	}
	if deadline != 0 {
		h.deadlines.Put(field, float64(deadline))
	} else if h.deadlines.Delete(field); h.deadlines.Len() == 0 {
		h.deadlines = nil
	}
	log.Add(h, undo.Step{Op: undoDeadline, N: old, Key: field})
}

// Due returns up to limit fields whose deadlines are before now, earliest first.
// They stay valid after later writes.
func (h *Hash) Due(now int64, limit int) (fields [][]byte) {
	if h.deadlines == nil {
		return nil
	}
	for field, score := range h.deadlines.All() {
		if int64(score) >= now || len(fields) == limit {
			break
		}
		fields = append(fields, field)
	}
	return fields
}

// WithoutDue returns a private twin that lacks the fields that are due. It is for
// reading, until the receiver is next written.
func (h *Hash) WithoutDue(now int64) *Hash {
	twin := h.Fork().(*Hash)
	twin.Tracked = keyspace.Tracked{}
	for _, field := range h.Due(now, math.MaxInt) {
		twin.Delete(field)
	}
	return twin
}

func (h *Hash) withDeadlines() iter.Seq[dataset.Field] {
	return func(yield func(dataset.Field) bool) {
		for field, value := range h.All() {
			if !yield(dataset.Field{Name: field, Value: value, Deadline: h.Deadline(field)}) {
				return
			}
		}
	}
}
