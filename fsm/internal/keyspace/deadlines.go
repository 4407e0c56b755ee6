package keyspace

import (
	"math/bits"

	"github.com/tidwall/btree"
)

// expiry stands for the keys that have one deadline and one hash: nearly always
// a single key. The table finds them by that hash, so the index holds no names
// and no pointers to them.
type expiry struct {
	deadline int64
	hash     uint32
	keys     uint32
}

// expiryBytes is about what the index takes for a key.
const expiryBytes = 27

// deadlineIndex orders the keys of a database by deadline.
type deadlineIndex struct {
	tree *btree.BTreeG[expiry]
	keys int
	// The sum of all deadlines, in 128 bits.
	sumHigh, sumLow uint64
}

func newDeadlineIndex() *deadlineIndex {
	less := func(a, b expiry) bool {
		return a.deadline < b.deadline || a.deadline == b.deadline && a.hash < b.hash
	}
	return &deadlineIndex{tree: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

// fork returns a twin in constant time. Both may be written.
func (x *deadlineIndex) fork() *deadlineIndex {
	twin := *x
	twin.tree = x.tree.Copy()
	return &twin
}

func (x *deadlineIndex) first() (expiry, bool) { return x.tree.Min() }

// move changes the deadline of a key. Either may be 0, for none.
func (x *deadlineIndex) move(hash uint32, from, to int64) {
	if from != 0 {
		x.remove(from, hash)
	}
	if to != 0 {
		x.add(to, hash)
	}
}

func (x *deadlineIndex) add(deadline int64, hash uint32) {
	if others, ok := x.tree.Set(expiry{deadline, hash, 1}); ok {
		x.tree.Set(expiry{deadline, hash, others.keys + 1})
	}
	low, carry := bits.Add64(x.sumLow, uint64(deadline), 0)
	x.keys, x.sumHigh, x.sumLow = x.keys+1, x.sumHigh+carry, low
}

func (x *deadlineIndex) remove(deadline int64, hash uint32) {
	if all, _ := x.tree.Delete(expiry{deadline: deadline, hash: hash}); all.keys > 1 {
		x.tree.Set(expiry{deadline, hash, all.keys - 1})
	}
	low, borrow := bits.Sub64(x.sumLow, uint64(deadline), 0)
	x.keys, x.sumHigh, x.sumLow = x.keys-1, x.sumHigh-borrow, low
}

func (x *deadlineIndex) mean() int64 {
	if x.keys == 0 {
		return 0
	}
	mean, _ := bits.Div64(x.sumHigh, x.sumLow, uint64(x.keys))
	return int64(mean)
}
