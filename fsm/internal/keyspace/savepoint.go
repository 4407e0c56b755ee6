package keyspace

import "github.com/holdfast-kv/holdfast/fsm/internal/undo"

// changeBytes is what one change is taken to need until its request ends, beside
// its texts: its step, its place in a table and the word to observers.
const changeBytes = 128

// savepoint is the state that a rollback returns to.
type savepoint struct {
	tally
	sizes [Databases]int64
	log   undo.Log
}

// Savepoint begins a run of writes that Commit keeps or Rollback takes back. There
// is one at a time, and no Freeze or Fork may come within it.
func (k *Keyspace) Savepoint() {
	k.writes.settle()
	k.saved.tally, k.writes.log = k.writes.tally, &k.saved.log
	copy(k.saved.sizes[:], k.writes.sizes[:len(k.dbs)])
}

// Commit keeps the writes since the savepoint.
func (k *Keyspace) Commit() {
	k.writes.settle()
	k.writes.log = nil
	k.saved.log.Reset()
}

// Rollback returns to the savepoint: contents, order, size and the hash of what was written.
func (k *Keyspace) Rollback() {
	w := &k.writes
	w.log, w.editing, w.edited = nil, nil, nil
	k.saved.log.Rollback()
	w.tally, w.editing = k.saved.tally, nil
	copy(w.sizes[:len(k.dbs)], k.saved.sizes[:])
}

// Size returns about how much memory the keys and values take, in bytes. It depends
// on the contents alone.
func (k *Keyspace) Size() int64 {
	w := &k.writes
	if w.editing != nil {
		return w.size + w.editing.Size() - w.sizeBefore
	}
	return w.size
}

// Footprint is Size with what a rollback needs: nothing that was there at the
// savepoint, or was written since, is free before the commit.
func (k *Keyspace) Footprint() int64 {
	w := &k.writes
	if w.log == nil {
		return k.Size()
	}
	held := k.saved.size + w.stored - k.saved.stored + int64(len(w.edited))
	return max(k.Size(), held) + changeBytes*(w.changes-k.saved.changes)
}
