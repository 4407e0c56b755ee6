package keyspace

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/internal/bulk"
	"github.com/holdfast-kv/holdfast/internal/dataset"
)

// maxShortString is the length in bytes up to which a string lies in the table,
// where it costs no pointer but every edit copies it.
const maxShortString = 512

// longString is a string with an allocation of its own, edited in place.
type longString struct{ bytes []byte }

func (s *longString) Type() Type            { return String }
func (s *longString) Encoding() string      { return "raw" }
func (s *longString) Len() int              { return len(s.bytes) }
func (s *longString) MemoryUsage() int64    { return int64(len(s.bytes)) }
func (s *longString) Fork() Object          { return &longString{bytes.Clone(s.bytes)} }
func (s *longString) Export() dataset.Value { return dataset.String(s.bytes) }

// SetString stores a copy of value.
func (db *DB) SetString(key, value []byte, deadline int64) {
	if len(value) <= maxShortString {
		db.put(item{Key: key, Value: value, Tag: deadline})
		return
	}
	it, _ := db.keys.Get(key)
	if long, ok := it.Ref.object.(*longString); ok && long.Len() == len(value) && !db.space.shares(it.Ref) {
		copy(long.bytes, value)
		db.SetDeadline(key, deadline)
		return
	}
	db.SetObject(key, &longString{bulk.Concat(value)}, deadline)
}

// EditString returns the whole of the string at key, for the caller to write
// to its bytes from:to before the next call. The string is first created, or
// padded with zeros, if it ends before to. The key must not hold an object.
//
// The amortised cost is that of the padding. But the first edit within a long
// string that a view shares copies the string; appending to it does not.
func (db *DB) EditString(key []byte, from, to int) []byte {
	it, _ := db.keys.Get(key)
	it.Key = key
	long, isLong := it.Ref.object.(*longString)
	switch {
	case !isLong && to <= maxShortString:
		var scratch [maxShortString]byte
		db.put(item{Key: key, Value: scratch[:max(copy(scratch[:], it.Value), to)], Tag: it.Tag})
		it, _ = db.keys.Get(key)
		return it.Value
	case !isLong:
		long = &longString{bytes.Clone(it.Value)}
		db.SetObject(key, long, it.Tag)
	case !db.space.shares(it.Ref):
	case from < long.Len():
		long = &longString{bytes.Clone(long.bytes)}
		db.space.countCopied(long.MemoryUsage())
		db.SetObject(key, long, it.Tag)
	default:
		// A view sees nothing past the old length. The epoch stays, as the
		// bytes before it are still shared.
		long = &longString{long.bytes}
		it.Ref.object = long
		db.put(it)
	}
	if padding := to - long.Len(); padding > 0 {
		long.bytes = append(long.bytes, make([]byte, padding)...)
	}
	return long.bytes
}
