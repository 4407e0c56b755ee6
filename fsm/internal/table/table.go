package table

import "github.com/zeebo/xxh3"

// Item is a key with what is stored under it. A zero Tag or Ref takes no room.
//
// The bytes of an item that a table returns belong to the table. They stay
// valid until the next Put of the same key, even if the item is deleted.
type Item[R comparable] struct {
	Key, Value []byte
	Tag        int64
	Ref        R
}

// NoRef is the Ref type of a table that holds only bytes.
type NoRef = struct{}

// Table maps keys to items. Its reading methods write nothing, so any number
// of goroutines may use a table that is no longer written.
type Table[R comparable] struct {
	root *node[R]
	seed uint64
	// generation marks the nodes made since the last fork, which alone may be
	// written in place.
	generation uint64
	copied     int64
	// size is the sum of the items' sizes.
	size int64
	// freshUse is nil unless the table keeps uses.
	freshUse *uint32
}

// New returns an empty table whose order is decided by seed.
func New[R comparable](seed uint64) *Table[R] {
	return &Table[R]{seed: seed}
}

// Fork returns a writable twin in constant time. The receiver must not be written
// while a twin is in use; it may be read, and forked again.
func (t *Table[R]) Fork() *Table[R] {
	return &Table[R]{root: t.root, seed: t.seed, generation: t.generation + 1, size: t.size}
}

// Len returns the number of items.
func (t *Table[R]) Len() int { return t.root.len() }

// Copied returns how many bytes writes have copied, since the fork that made
// this table, to leave its twin undisturbed.
func (t *Table[R]) Copied() int64 { return t.copied }

// Hash returns the position of key in the table's order.
func (t *Table[R]) Hash(key []byte) uint32 {
	return uint32(xxh3.HashSeed(key, t.seed) >> 32)
}

// Get returns the item stored under key.
func (t *Table[R]) Get(key []byte) (item Item[R], found bool) {
	hash := t.Hash(key)
	if s := t.root.segmentFor(hash); s != nil {
		_, found = s.find(hash, key, &item)
	}
	return item, found
}

// Put stores a copy of item and returns the item that it replaced. Of that
// item's Value only the length is meaningful, as its bytes may have been reused.
//
// Until the next Fork, the caller may edit the stored Value in place.
func (t *Table[R]) Put(item Item[R]) (old Item[R], replaced bool) {
	return t.Exchange(item, nil)
}

// Exchange is Put that keeps the old Value. If its bytes are reused they are first
// appended to spare, unless that is nil. Those of one over 1 KiB never are.
func (t *Table[R]) Exchange(item Item[R], spare []byte) (old Item[R], replaced bool) {
	replaced = t.put(&t.root, 0, t.Hash(item.Key), &item, &old, spare)
	if t.size += item.Size(); replaced {
		t.size -= old.Size()
	}
	return old, replaced
}

// Delete removes and returns the item stored under key.
func (t *Table[R]) Delete(key []byte) (old Item[R], found bool) { return t.delete(key, false) }

func (t *Table[R]) delete(key []byte, discard bool) (old Item[R], found bool) {
	hash := t.Hash(key)
	s := t.root.segmentFor(hash)
	if s == nil {
		return old, false
	}
	i, found := s.find(hash, key, &old)
	if found {
		t.remove(&t.root, 0, hash, i, discard)
		t.size -= old.Size()
	}
	return old, found
}
