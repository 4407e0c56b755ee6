package keyspace

import (
	"iter"
	"sync/atomic"
)

// Databases is the most databases that there can be. A watch stores the number in a byte.
const Databases = 256

// Keyspace is the set of databases.
type Keyspace struct {
	// dbs reaches to the highest database that has been asked for, so its length differs
	// between nodes. It has room for all, and so never moves.
	dbs  []DB
	seed uint64
	// epoch counts the freezes and forks so far.
	epoch uint64
	// views counts the frozen views and forks that have not been released. Forks share it.
	views  *atomic.Int64
	isFork bool
	copied int64
	// freshUse is nil unless uses are kept.
	freshUse *uint32

	writes Writes
	saved  savepoint
	// scratch is where a short value is put together, and spare where one that is replaced is kept.
	scratch [maxShortString]byte
	spare   [deadlineBytes]byte
}

// New returns an empty keyspace. The seed decides the order of its keys.
func New(seed uint64) *Keyspace {
	return &Keyspace{dbs: make([]DB, 0, Databases), seed: seed, views: new(atomic.Int64)}
}

// Seed returns the seed that New was given.
func (k *Keyspace) Seed() uint64 { return k.seed }

// DB returns database i. The pointer stands for that number, also after a Swap.
func (k *Keyspace) DB(i int) *DB {
	if i >= len(k.dbs) {
		k.extendTo(i)
	}
	return &k.dbs[i]
}

func (k *Keyspace) extendTo(last int) {
	for i := len(k.dbs); i <= last; i++ {
		k.dbs = k.dbs[:i+1]
		k.dbs[i] = DB{space: k, index: i, contents: k.newContents()}
	}
}

// Occupied yields, in order, the databases that have keys.
func (k *Keyspace) Occupied() iter.Seq2[int, *DB] {
	return func(yield func(int, *DB) bool) {
		for i := range k.dbs {
			if k.dbs[i].Len() > 0 && !yield(i, &k.dbs[i]) {
				return
			}
		}
	}
}

// HasKeysIn reports whether a database has any.
func (k *Keyspace) HasKeysIn(db int) bool { return db < len(k.dbs) && k.dbs[db].Len() > 0 }

// Swap exchanges the contents of two databases.
func (k *Keyspace) Swap(i, j int) {
	k.extendTo(max(i, j))
	w := k.dbs[i].report(swapDBs, nil, nil, int64(j))
	k.dbs[i].contents, k.dbs[j].contents = k.dbs[j].contents, k.dbs[i].contents
	w.sizes[i], w.sizes[j] = w.sizes[j], w.sizes[i]
	w.log.Defer(func() { k.Swap(i, j) })
}

// NextDeadline returns the earliest deadline of any key.
func (k *Keyspace) NextDeadline() (deadline int64, ok bool) {
	_, first, ok := k.earliest(ofKeys)
	return first.deadline, ok
}

// NextExpiry returns the key with the earliest deadline. Ties go to the lowest
// database, then by the order of its keys. The key stays valid when it is deleted.
func (k *Keyspace) NextExpiry() (db int, key []byte, deadline int64, ok bool) {
	return k.next(ofKeys, func(it *item) int64 { return it.Tag })
}

func ofKeys(c *contents) *deadlineIndex { return c.deadlines }

func (k *Keyspace) next(index func(*contents) *deadlineIndex, deadlineOf func(*item) int64) (db int, key []byte, deadline int64, ok bool) {
	db, first, ok := k.earliest(index)
	if !ok {
		return 0, nil, 0, false
	}
	for _, item := range k.dbs[db].keys.From(first.hash) {
		if deadlineOf(&item) == first.deadline {
			return db, item.Key, first.deadline, true
		}
	}
	panic("keyspace: a deadline has no key")
}

func (k *Keyspace) earliest(index func(*contents) *deadlineIndex) (db int, first expiry, found bool) {
	for i := range k.dbs {
		if e, ok := index(&k.dbs[i].contents).first(); ok && (!found || e.deadline < first.deadline) {
			db, first, found = i, e, true
		}
	}
	return db, first, found
}

// CopiedBytes returns how much of the key tables and of long strings has been
// copied for the sake of open views, since the last Freeze. What objects copy
// within themselves is not counted.
func (k *Keyspace) CopiedBytes() int64 { return k.copied }

// shares reports whether an open view or a fork may be reading the object.
func (k *Keyspace) shares(object Object) bool {
	return object.tracked().owner.epoch != k.epoch && k.views.Load() > 0
}

func (k *Keyspace) countCopied(bytes int64) {
	if bytes > 0 && k.views.Load() > 0 {
		k.copied += bytes
	}
}
