package keyspace

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/allocation"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

const (
	// maxShortString is the length in bytes up to which a string lies in the table,
	// where it costs no pointer but every edit copies it.
	maxShortString = 512
	// maxReusedString is the length up to which a value takes the place of an equally
	// long one. Past it, saving the old bytes for an undo costs more than new memory.
	maxReusedString = 64 << 10
)

// longString is a string with an allocation of its own, edited in place.
type longString struct {
	Tracked
	bytes []byte
}

func (s *longString) Type() Type            { return String }
func (s *longString) Encoding() string      { return "raw" }
func (s *longString) Len() int              { return len(s.bytes) }
func (s *longString) MemoryUsage() int64    { return int64(len(s.bytes)) }
func (s *longString) Size() int64           { return 32 + allocation.Size(len(s.bytes)) }
func (s *longString) Fork() Object          { return &longString{bytes: bulk.Concat(s.bytes)} }
func (s *longString) Export() dataset.Value { return dataset.String(s.bytes) }

const (
	// undoOverwrite puts the bytes in Key back at the offset N.
	undoOverwrite undo.Op = iota
	// undoPadding cuts the string back to the length N.
	undoPadding
)

// Undo implements undo.Target.
func (s *longString) Undo(step undo.Step) {
	if step.Op == undoOverwrite {
		bulk.Copy(s.bytes[step.N:], step.Key)
	} else {
		s.bytes = s.bytes[:step.N]
	}
}

// willOverwrite saves the bytes from:to.
func (s *longString) willOverwrite(log *undo.Log, from, to int) {
	if from < to {
		log.Add(s, undo.Step{Op: undoOverwrite, N: int64(from), Key: s.bytes[from:to]})
	}
}

// pad appends zeros up to a length.
func (s *longString) pad(log *undo.Log, length int) {
	old := s.bytes
	switch {
	case length <= len(old):
	case length <= cap(old):
		s.bytes = old[:length]
		clear(s.bytes[len(old):])
		log.Add(s, undo.Step{Op: undoPadding, N: int64(len(old))})
	default:
		// Growing by an eighth keeps the spare room within what Size may leave out.
		s.bytes = bulk.Grow([]byte(nil), max(length, len(old)+len(old)/8))[:length]
		bulk.Copy(s.bytes, old)
		log.Defer(func() { s.bytes = old })
	}
}

// SetString stores a copy of value.
func (db *DB) SetString(key, value []byte, deadline int64) {
	w := db.report(storeString, key, value, deadline)
	if len(value) <= maxShortString {
		db.put(item{Key: key, Value: value, Tag: deadline})
		return
	}
	if len(value) <= maxReusedString {
		it, _ := db.keys.Get(key)
		if long, ok := it.Ref.(*longString); ok && long.Len() == len(value) && it.Tag == deadline && !db.space.shares(long) {
			long.willOverwrite(w.log, 0, len(value))
			copy(long.bytes, value)
			return
		}
	}
	db.put(item{Key: key, Tag: deadline, Ref: db.own(&longString{bytes: bulk.Concat(value)})})
}

// EditString returns the whole of the string at key, for the caller to write
// to its bytes from:to before the next call. The string is first created, or
// padded with zeros, if it ends before to. The key must not hold an object.
//
// The amortised cost is that of the padding and of from:to. But the first edit
// within a long string that a view shares copies the string; appending to it does not.
func (db *DB) EditString(key []byte, from, to int) []byte {
	w := db.report(editString, key, nil, int64(from))
	it, _ := db.keys.Get(key)
	it.Key = key
	var whole []byte
	if it.Ref == nil && to <= maxShortString {
		padded := db.space.scratch[:max(len(it.Value), to)]
		clear(padded[copy(padded, it.Value):])
		db.put(item{Key: key, Value: padded, Tag: it.Tag})
		it, _ = db.keys.Get(key)
		whole = it.Value
	} else {
		long := db.editable(it, from)
		w.stored += int64(max(from-long.Len(), 0))
		w.grow(db.index, -long.Size())
		long.willOverwrite(w.log, from, min(to, long.Len()))
		long.pad(w.log, to)
		w.grow(db.index, long.Size())
		whole = long.bytes
	}
	w.Numbers(uint64(len(whole)))
	w.edited = whole[from:to]
	return whole
}

// editable returns the item's string as a long one that may be written at from and beyond.
func (db *DB) editable(it item, from int) *longString {
	long, isLong := it.Ref.(*longString)
	switch {
	case !isLong:
		long = &longString{bytes: bytes.Clone(it.Value)}
		db.put(item{Key: it.Key, Tag: it.Tag, Ref: db.own(long)})
	case !db.space.shares(long):
	case from < long.Len() || db.space.isFork:
		long = &longString{bytes: bulk.Concat(long.bytes)}
		db.space.countCopied(long.MemoryUsage())
		db.substitute(it, db.own(long))
	default:
		// A view sees nothing past the old length, and a fork leaves that room alone.
		// The owner stays, as the bytes before it are still shared.
		long = new(*long)
		db.substitute(it, long)
	}
	return long
}
