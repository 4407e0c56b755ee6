package keyspace

import "iter"

// What follows serves eviction. It names keys by their hashes, which is cheaper than by their
// names, and takes the rare keys that share a hash for one. Uses are this node's own: they
// are not state, and a fork has none.

// KeepUses forgets all uses. Unless fresh is nil, it keeps them from now on, and gives each
// new key the value at fresh. It takes time in proportion to the keys.
func (k *Keyspace) KeepUses(fresh *uint32) {
	k.freshUse = fresh
	for i := range k.dbs {
		k.dbs[i].keys.DropUses()
		k.dbs[i].keys.KeepUses(fresh)
	}
}

// Hash returns that of a key.
func (db *DB) Hash(key []byte) uint32 { return db.keys.Hash(key) }

// Uses returns, for writing, those of the keys that have a hash.
func (db *DB) Uses(hash uint32) []uint32 { return db.keys.Uses(hash) }

// UsesFrom yields the hash and the use of each key from a hash on, or only of those that have a deadline.
func (db *DB) UsesFrom(hash uint32, expiringOnly bool) iter.Seq2[uint32, uint32] {
	return db.keys.UsesFrom(hash, expiringOnly)
}

// Deadlines returns how many ranks DeadlineAt has.
func (db *DB) Deadlines() int { return db.deadlines.tree.Len() }

// DeadlineAt returns a key's deadline and hash, by its rank among the deadlines.
func (db *DB) DeadlineAt(rank int) (deadline int64, hash uint32) {
	e, _ := db.deadlines.tree.GetAt(rank)
	return e.deadline, e.hash
}

// ByHash returns a key that has a hash, and a deadline if asked, and about how much its
// deletion would take from the data's size.
func (db *DB) ByHash(hash uint32, expiringOnly bool) (key []byte, size int64, found bool) {
	for h, it := range db.keys.From(hash) {
		if h != hash {
			break
		}
		if size = it.Size() + sizeOf(it.Ref); it.Tag != 0 {
			return it.Key, size + expiryBytes, true
		} else if !expiringOnly {
			return it.Key, size, true
		}
	}
	return nil, 0, false
}

// Use returns a key's use, or 0.
func (db *DB) Use(key []byte) uint32 {
	if db.space.freshUse != nil {
		for _, use := range db.Uses(db.Hash(key)) {
			return use
		}
	}
	return 0
}

// SetUse sets that of a key, if uses are kept.
func (db *DB) SetUse(key []byte, use uint32) {
	if db.space.freshUse != nil {
		uses := db.Uses(db.Hash(key))
		for i := range uses {
			uses[i] = use
		}
	}
}
