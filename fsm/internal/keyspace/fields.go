package keyspace

import "encoding/binary"

// Timed is an Object whose elements may have deadlines of their own: a hash.
//
// Its key holds the earliest of them as its value in the table, which an object has no
// other use for. So a database's index of such keys follows every store, move and undo
// as the index of the keys' own deadlines does.
type Timed interface {
	Object
	// FirstDeadline returns the earliest deadline of an element, or 0.
	FirstDeadline() int64
}

const deadlineBytes = 8

// objectItem returns the item for an object as it now is. Its value lasts until the next call.
func (db *DB) objectItem(key []byte, object Object, deadline int64) item {
	it := item{Key: key, Tag: deadline, Ref: object}
	if timed, ok := object.(Timed); ok {
		if first := timed.FirstDeadline(); first != 0 {
			it.Value = binary.BigEndian.AppendUint64(db.space.scratch[:0], uint64(first))
		}
	}
	return it
}

func firstFieldDeadline(it *item) int64 {
	if it.Ref == nil || len(it.Value) == 0 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(it.Value))
}

// WroteDeadline reports a change of an element's deadline.
func (w *Writes) WroteDeadline(element []byte, deadline int64) {
	if w != nil {
		w.Wrote(Mark, uint64(deadline), element, nil)
		w.retimed = true
	}
}

// Edited must follow the writes in place to the object at key, before any to another,
// if they may have changed the deadlines of its elements.
func (db *DB) Edited(key []byte) {
	w := &db.space.writes
	if !w.retimed {
		return
	}
	w.retimed = false
	if old, _ := db.keys.Get(key); old.Ref != nil {
		if it := db.objectItem(key, old.Ref, old.Tag); firstFieldDeadline(&it) != firstFieldDeadline(&old) {
			w.settle()
			db.put(it)
		}
	}
}

// TimedHashes returns the number of hashes in which some field has a deadline.
func (db *DB) TimedHashes() int { return db.fieldDeadlines.keys }

// NextFieldDeadline returns the earliest deadline of any field.
func (k *Keyspace) NextFieldDeadline() (deadline int64, ok bool) {
	_, first, ok := k.earliest(ofFields)
	return first.deadline, ok
}

// NextFieldExpiry is NextExpiry for the hash that has the field with the earliest deadline.
func (k *Keyspace) NextFieldExpiry() (db int, key []byte, deadline int64, ok bool) {
	return k.next(ofFields, firstFieldDeadline)
}

func ofFields(c *contents) *deadlineIndex { return c.fieldDeadlines }
