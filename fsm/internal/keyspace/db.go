package keyspace

import (
	"iter"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
)

// DB is one database. Its methods copy the keys and strings that they are given.
type DB struct {
	space *Keyspace
	index int
	// owner is given to the objects that no view shares. It is nil until one needs it.
	owner *owner
	contents
}

// contents is what SWAPDB exchanges and FLUSHDB replaces.
type contents struct {
	keys      *table.Table[Object]
	deadlines *deadlineIndex
	// fieldDeadlines has each Timed object under its first deadline.
	fieldDeadlines *deadlineIndex
}

func (k *Keyspace) newContents() contents {
	keys := table.New[Object](k.seed)
	keys.KeepUses(k.freshUse)
	return contents{keys, newDeadlineIndex(), newDeadlineIndex()}
}

// item is a key in the table. Its Tag is the deadline.
type item = table.Item[Object]

func entryOf(it *item) Entry {
	if long, ok := it.Ref.(*longString); ok {
		return Entry{String: long.bytes[:len(long.bytes):len(long.bytes)], Deadline: it.Tag}
	}
	if it.Ref != nil {
		return Entry{Object: it.Ref, Deadline: it.Tag}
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

// Mutable returns, for writing, the object of the entry that Get has just given for key.
// Strings are written with SetString and EditString.
func (db *DB) Mutable(key []byte, entry Entry) Object {
	db.space.writes.settle()
	db.space.writes.open(db.index, key)
	object := entry.Object
	if db.space.shares(object) {
		object = object.Fork()
		it, _ := db.keys.Get(key)
		db.substitute(it, object)
	}
	return db.own(object)
}

// SetObject stores an object, which must be new or come from Mutable. The caller
// may go on writing to it.
func (db *DB) SetObject(key []byte, object Object, deadline int64) {
	w := db.report(storeObject, key, nil, deadline)
	w.contents(object)
	w.stored += object.Size()
	db.put(db.objectItem(key, db.own(object), deadline))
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
		db.report(setDeadline, key, nil, deadline)
		it.Tag = deadline
		db.put(it)
	}
	return found
}

// Delete removes a key, and reports whether it existed.
func (db *DB) Delete(key []byte) bool { return db.delete(key, false) }

// Discard is Delete outside a savepoint, when nothing that has been borrowed from the key is
// in use, its name included. The next key can then have its memory.
func (db *DB) Discard(key []byte) bool { return db.delete(key, true) }

func (db *DB) delete(key []byte, discard bool) bool {
	_, found := db.take(key, discard)
	if found {
		db.report(deleteKey, key, nil, 0)
	}
	return found
}

// Move gives a key's value and deadline to newKey in the database to, replacing
// what that held, in constant time. It reports whether the key existed.
func (db *DB) Move(key []byte, to *DB, newKey []byte) bool {
	use := db.Use(key)
	it, found := db.take(key, false)
	if found {
		db.report(moveKey, key, newKey, int64(to.index))
		it.Key = newKey
		to.put(it)
		to.SetUse(newKey, use)
	}
	return found
}

// Flush removes every key, in constant time.
func (db *DB) Flush() {
	w, old := db.report(flushDB, nil, nil, 0), db.contents
	db.contents = db.space.newContents()
	w.grow(db.index, -w.sizes[db.index])
	w.log.Defer(func() { db.contents = old })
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

// report tells of a write that is about to be made to a key.
func (db *DB) report(verb Verb, key, value []byte, n int64) *Writes {
	w := &db.space.writes
	w.settle()
	w.Wrote(verb, uint64(n), key, value)
	w.Numbers(uint64(db.index))
	return w
}

// own marks an object as one that no view shares, and has it report its writes here.
func (db *DB) own(object Object) Object {
	if db.owner == nil {
		db.owner = &owner{writes: &db.space.writes, db: db.index, epoch: db.space.epoch}
	}
	object.tracked().owner = db.owner
	return object
}

// substitute gives a key a twin of its object. That is no write: it happens only on
// the nodes that have a view open.
func (db *DB) substitute(it item, twin Object) {
	db.logOld(it)
	before := db.keys.Copied()
	it.Ref = twin
	db.keys.Put(it)
	db.space.countCopied(db.keys.Copied() - before)
}

func (db *DB) put(it item) {
	w := &db.space.writes
	copied, size := db.keys.Copied(), db.size()
	spare := w.log.Spare()
	if spare == nil && db.fieldDeadlines.keys > 0 {
		spare = db.space.spare[:0]
	}
	old, replaced := db.keys.Exchange(it, spare)
	db.space.countCopied(db.keys.Copied() - copied)
	db.reindex(db.deadlines, it.Key, old.Tag, it.Tag)
	db.reindex(db.fieldDeadlines, it.Key, firstFieldDeadline(&old), firstFieldDeadline(&it))
	if it.Ref != old.Ref {
		size += sizeOf(old.Ref) - sizeOf(it.Ref)
	}
	w.grow(db.index, db.size()-size)
	if replaced {
		db.logOld(old)
	} else {
		w.log.Add(db, undo.Step{Op: undoCreate, Key: it.Key})
	}
}

func (db *DB) take(key []byte, discard bool) (item, bool) {
	w := &db.space.writes
	w.settle()
	copied, size := db.keys.Copied(), db.size()
	var old item
	var found bool
	if discard {
		old, found = db.keys.Discard(key)
	} else {
		old, found = db.keys.Delete(key)
	}
	if found {
		db.space.countCopied(db.keys.Copied() - copied)
		db.reindex(db.deadlines, key, old.Tag, 0)
		db.reindex(db.fieldDeadlines, key, firstFieldDeadline(&old), 0)
		w.grow(db.index, db.size()-size-sizeOf(old.Ref))
		db.logOld(old)
	}
	return old, found
}

// size leaves out the objects.
func (db *DB) size() int64 {
	return db.keys.Size() + expiryBytes*int64(db.deadlines.keys+db.fieldDeadlines.keys)
}

func sizeOf(object Object) int64 {
	if object == nil {
		return 0
	}
	return object.Size()
}

const (
	undoCreate undo.Op = iota
	undoReplace
)

func (db *DB) logOld(old item) {
	db.space.writes.log.Add(db, undo.Step{Op: undoReplace, N: old.Tag, Key: old.Key, Value: old.Value, Saved: old.Ref})
}

// Undo implements undo.Target.
func (db *DB) Undo(step undo.Step) {
	if step.Op == undoCreate {
		db.take(step.Key, false)
		return
	}
	object, _ := step.Saved.(Object)
	db.put(item{Key: step.Key, Value: step.Value, Tag: step.N, Ref: object})
}

// reindex records that a key's deadline has changed.
func (db *DB) reindex(index *deadlineIndex, key []byte, from, to int64) {
	if from != to {
		index.move(db.keys.Hash(key), from, to)
	}
}
