// Package hash is Redis's hash type.
//
// A hash of at most 512 short fields and values keeps them in the order in
// which they were added. Any other is a table, in the table's order. Unlike in
// Redis, a hash that comes back within the limits becomes compact again: its
// future order must not depend on a past that a rewrite forgets.
package hash

import (
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/allocation"
	"github.com/holdfast-kv/holdfast/fsm/internal/compact"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// maxCompactFields is Redis's default limit, up to which clients see fields in
// the order in which they were added.
const maxCompactFields = 512

type item = table.Item[table.NoRef]

// Hash maps fields to values. It copies what it is given, and what it returns
// is valid until its next write.
type Hash struct {
	keyspace.Tracked
	seed uint64
	// pairs alternates fields and values while large is nil.
	pairs compact.List
	large *table.Table[table.NoRef]
	// tally counts the fields of a compact hash. In a large one it counts those
	// too long to be compact, in name or in value.
	tally int
	// deadlines has each field that has one, with that as its score. It is nil if none has.
	deadlines *zset.Set
}

// New returns an empty hash. The seed decides its order once it is large.
func New(seed uint64) *Hash { return &Hash{seed: seed} }

// Import builds a hash from its description.
func Import(from dataset.Hash, seed uint64) *Hash {
	h := New(seed)
	if from.Timed == nil {
		for field, value := range from.Fields {
			h.Set(field, value)
		}
		return h
	}
	for field := range from.Timed {
		h.Set(field.Name, field.Value)
		h.SetDeadline(field.Name, field.Deadline)
	}
	return h
}

// Export implements keyspace.Object.
func (h *Hash) Export() dataset.Value {
	described := dataset.Hash{Len: h.Len(), Fields: h.All()}
	if h.deadlines != nil {
		described.Timed = h.withDeadlines()
	}
	return described
}

// Type implements keyspace.Object.
func (h *Hash) Type() keyspace.Type { return keyspace.Hash }

// Encoding implements keyspace.Object.
func (h *Hash) Encoding() string {
	switch {
	case h.large != nil:
		return "hashtable"
	case h.deadlines != nil:
		return "listpackex"
	}
	return "listpack"
}

// Len returns the number of fields.
func (h *Hash) Len() int {
	if h.large != nil {
		return h.large.Len()
	}
	return h.tally
}

// overheadBytes stands for the struct's size, which may differ between releases.
const overheadBytes = 48

// MemoryUsage implements keyspace.Object.
func (h *Hash) MemoryUsage() int64 {
	size := overheadBytes + int64(len(h.pairs))
	if h.large != nil {
		size += h.large.MemoryUsage()
	}
	if h.deadlines != nil {
		size += h.deadlines.MemoryUsage()
	}
	return size
}

// Size implements keyspace.Object.
func (h *Hash) Size() int64 {
	const structBytes, tableBytes = 64, 48
	size := int64(structBytes)
	if h.deadlines != nil {
		size += h.deadlines.Size()
	}
	if h.large != nil {
		return size + tableBytes + h.large.Size()
	}
	return size + allocation.Size(len(h.pairs))
}

// Fork implements keyspace.Object.
func (h *Hash) Fork() keyspace.Object {
	twin := &Hash{Tracked: h.Tracked, seed: h.seed, pairs: slices.Clone(h.pairs), tally: h.tally}
	if h.large != nil {
		twin.large = h.large.Fork()
	}
	if h.deadlines != nil {
		twin.deadlines = h.deadlines.Fork().(*zset.Set)
	}
	return twin
}

// Warm implements keyspace.Warmer.
func (h *Hash) Warm(fields [][]byte) byte { return h.large.Warm(fields) }

// Get returns the value of a field.
func (h *Hash) Get(field []byte) (value []byte, found bool) {
	if h.large != nil {
		it, found := h.large.Get(field)
		return it.Value, found
	}
	at, found := h.pairs.Find(field, 2)
	if found {
		_, value, _ = h.pairAt(at)
	}
	return value, found
}

// Set stores a value, and reports whether the field is new. The field keeps its deadline.
func (h *Hash) Set(field, value []byte) (added bool) {
	w := h.Edit(h)
	w.Wrote(keyspace.Put, 0, field, value)
	log := w.Log().For(h)
	old, replaced := h.set(log, field, value)
	if replaced {
		log.Add(h, undo.Step{Op: undoReplace, Key: field, Value: old})
	} else {
		log.Add(h, undo.Step{Op: undoAdd, Key: field})
	}
	return !replaced
}

// set returns the old value if there is a log.
func (h *Hash) set(log *undo.Log, field, value []byte) (old []byte, replaced bool) {
	if h.large == nil {
		at, found := h.pairs.Find(field, 2)
		switch {
		case tooLong(field, value) || !found && h.tally == maxCompactFields:
			h.expand(log)
		case found:
			old = h.saveValueAt(log, at)
			h.pairs.Replace(h.pairs.Skip(at, 1), value)
			return old, true
		default:
			h.appendPair(field, value)
			return nil, false
		}
	}
	if tooLong(field, value) {
		h.tally++
	}
	gone, replaced := h.large.Exchange(item{Key: field, Value: value}, log.Spare())
	if replaced {
		h.forget(gone)
	}
	return gone.Value, replaced
}

// Delete removes a field, and reports whether it existed.
func (h *Hash) Delete(field []byte) (found bool) {
	h.SetDeadline(field, 0)
	w := h.Edit(h)
	log, step := w.Log().For(h), undo.Step{Op: undoReplace, Key: field}
	if h.large != nil {
		var gone item
		if gone, found = h.large.Delete(field); !found {
			return false
		}
		step.Value = gone.Value
		h.forget(gone)
	} else {
		var at int
		if at, found = h.pairs.Find(field, 2); !found {
			return false
		}
		step.Op, step.N, step.Value = undoRemovePair, int64(at), h.saveValueAt(log, at)
		h.pairs.Remove(at, 2)
		h.tally--
	}
	w.Wrote(keyspace.Remove, 0, field, nil)
	log.Add(h, step)
	return true
}

// At returns the pair that has rank pairs before it.
func (h *Hash) At(rank int) (field, value []byte) {
	if h.large != nil {
		it := h.large.At(rank)
		return it.Key, it.Value
	}
	field, value, _ = h.pairAt(h.pairs.Skip(0, 2*rank))
	return field, value
}

// All yields every field with its value, in order.
func (h *Hash) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if h.large != nil {
			h.large.All()(func(it item) bool { return yield(it.Key, it.Value) })
		}
		for at := 0; at < len(h.pairs); {
			field, value, next := h.pairAt(at)
			if !yield(field, value) {
				return
			}
			at = next
		}
	}
}

// Scan visits about count fields from cursor on, or all those of a compact
// hash. It returns the cursor of the rest, or 0 at the end.
func (h *Hash) Scan(cursor uint64, count int, visit func(field, value []byte)) (next uint64) {
	if h.large != nil {
		return h.large.Scan(cursor, count, func(it item) { visit(it.Key, it.Value) })
	}
	for field, value := range h.All() {
		visit(field, value)
	}
	return 0
}

func tooLong(field, value []byte) bool { return max(len(field), len(value)) > compact.MaxBytes }

func (h *Hash) pairAt(at int) (field, value []byte, next int) {
	field, next = h.pairs.Read(at)
	value, next = h.pairs.Read(next)
	return field, value, next
}

func (h *Hash) appendPair(field, value []byte) {
	h.pairs.Append(field)
	h.pairs.Append(value)
	h.tally++
}

func (h *Hash) expand(log *undo.Log) {
	large := table.New[table.NoRef](h.seed)
	for field, value := range h.All() {
		large.Put(item{Key: field, Value: value})
	}
	pairs, tally := h.pairs, h.tally
	h.pairs, h.large, h.tally = nil, large, 0
	log.Defer(func() { h.pairs, h.large, h.tally = pairs, nil, tally }) // the table forgets the order
}

// forget accounts for a pair that has left the table, and makes the hash
// compact if it now can be.
func (h *Hash) forget(gone item) {
	if tooLong(gone.Key, gone.Value) {
		h.tally--
	}
	if large := h.large; h.tally == 0 && large.Len() <= maxCompactFields {
		h.large = nil
		for it := range large.All() {
			h.appendPair(it.Key, it.Value)
		}
	}
}
