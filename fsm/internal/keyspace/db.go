package keyspace

import (
	"iter"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/fsm/internal/table"
)

// DB is one database. Its methods copy the keys and strings that they are given.
type DB struct {
	space     *Keyspace
	keys      *table.Table[ref]
	deadlines *deadlineIndex
}

// item is a key in the table. Its Tag is the deadline.
type item = table.Item[ref]

// ref is an object, with the epoch in which no view was known to share it.
type ref struct {
	object Object
	epoch  uint64
}

func entryOf(it *item) Entry {
	if long, ok := it.Ref.object.(*longString); ok {
		return Entry{String: long.bytes[:len(long.bytes):len(long.bytes)], Deadline: it.Tag}
	}
	if it.Ref.object != nil {
		return Entry{Object: it.Ref.object, Deadline: it.Tag}
	}
	return Entry{String: it.Value, Deadline: it.Tag}
}

// Len returns the number of keys.
func (db *DB) Len() int { return db.keys.Len() }

// Expiring returns the number of keys that have a deadline.
func (db *DB) Expiring() int { return db.deadlines.keys }

// MeanDeadline returns the mean deadline of the keys that have one, or 0.
func (db *DB) MeanDeadline() int64 { return db.deadlines.mean() }

// Get returns what key holds, for reading only.
func (db *DB) Get(key []byte) (Entry, bool) {
	it, found := db.keys.Get(key)
	return entryOf(&it), found
}

// Warm readies keys for lookups that are about to come: see table.Table.Warm.
func (db *DB) Warm(keys [][]byte) (touched byte) { return db.keys.Warm(keys) }

// Mutable is Get for a caller that may write to the entry's Object. Strings are
// written with SetString and EditString.
func (db *DB) Mutable(key []byte) (Entry, bool) {
	it, found := db.keys.Get(key)
	entry := entryOf(&it)
	if entry.Object != nil && db.space.shares(it.Ref) {
		entry.Object = entry.Object.Fork()
		db.SetObject(key, entry.Object, entry.Deadline)
	}
	return entry, found
}

// SetObject stores an object, which must be new or come from Mutable.
func (db *DB) SetObject(key []byte, object Object, deadline int64) {
	db.put(item{Key: key, Tag: deadline, Ref: ref{object, db.space.epoch}})
}

// Set is SetString or SetObject, as the entry requires.
func (db *DB) Set(key []byte, entry Entry) {
	if entry.Object != nil {
		db.SetObject(key, entry.Object, entry.Deadline)
	} else {
		db.SetString(key, entry.String, entry.Deadline)
	}
}

// SetDeadline changes the deadline of a key, and reports whether the key exists.
// A deadline is positive, or 0 for none.
func (db *DB) SetDeadline(key []byte, deadline int64) bool {
	it, found := db.keys.Get(key)
	if found && it.Tag != deadline {
		it.Tag = deadline
		db.put(it)
	}
	return found
}

// Delete removes a key, and reports whether it existed.
func (db *DB) Delete(key []byte) bool {
	_, found := db.take(key)
	return found
}

// Move gives a key's value and deadline to newKey in the database to, replacing
// what that held, in constant time. It reports whether the key existed.
func (db *DB) Move(key []byte, to *DB, newKey []byte) bool {
	it, found := db.take(key)
	if found {
		it.Key = newKey
		to.put(it)
	}
	return found
}

// Flush removes every key, in constant time.
func (db *DB) Flush() {
	db.keys, db.deadlines = table.New[ref](db.space.seed), newDeadlineIndex()
}

// All yields every key in order. The database must not be written meanwhile.
func (db *DB) All() iter.Seq2[[]byte, Entry] {
	return func(yield func([]byte, Entry) bool) {
		for it := range db.keys.All() {
			if !yield(it.Key, entryOf(&it)) {
				return
			}
		}
	}
}

// Scan visits about count keys from cursor on, and returns the cursor of the
// rest, or 0 at the end. The visitor must not write to the database.
func (db *DB) Scan(cursor uint64, count int, visit func(key []byte, entry Entry)) (next uint64) {
	return db.keys.Scan(cursor, count, func(it item) { visit(it.Key, entryOf(&it)) })
}

// Random picks a key, each with the same chance, unless there is none.
func (db *DB) Random(random *rand.Rand) (key []byte, entry Entry, ok bool) {
	if db.Len() == 0 {
		return nil, Entry{}, false
	}
	it := db.keys.At(random.IntN(db.Len()))
	return it.Key, entryOf(&it), true
}

func (db *DB) put(it item) {
	before := db.keys.Copied()
	old, _ := db.keys.Put(it)
	db.space.countCopied(db.keys.Copied() - before)
	db.reindex(it.Key, old.Tag, it.Tag)
}

func (db *DB) take(key []byte) (item, bool) {
	before := db.keys.Copied()
	old, found := db.keys.Delete(key)
	db.space.countCopied(db.keys.Copied() - before)
	db.reindex(key, old.Tag, 0)
	return old, found
}

// reindex records that a key's deadline has changed.
func (db *DB) reindex(key []byte, from, to int64) {
	if from == to {
		return
	}
	hash := db.keys.Hash(key)
	if from != 0 {
		db.deadlines.remove(from, hash)
	}
	if to != 0 {
		db.deadlines.add(to, hash)
	}
}
