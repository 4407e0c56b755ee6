package table

import (
	"iter"
	"math"
	"slices"
)

// All yields every item in order. The table must not be written meanwhile.
func (t *Table[R]) All() iter.Seq[Item[R]] {
	return func(yield func(Item[R]) bool) {
		t.root.ascend(0, 0, func(_ uint32, item Item[R]) bool { return yield(item) })
	}
}

// From yields, in order, the items at or after a hash, each with its own hash.
// The table must not be written meanwhile.
func (t *Table[R]) From(hash uint32) iter.Seq2[uint32, Item[R]] {
	return func(yield func(uint32, Item[R]) bool) { t.root.ascend(0, hash, yield) }
}

func (n *node[R]) ascend(depth int, from uint32, yield func(uint32, Item[R]) bool) bool {
	if n == nil {
		return true
	}
	if n.children != nil {
		for _, child := range n.children[digit(from, depth):] {
			if !child.ascend(depth+1, from, yield) {
				return false
			}
			from = 0
		}
		return true
	}
	var item Item[R]
	for i := n.seek(from); i < len(n.slots); i++ {
		n.load(i, &item)
		if !yield(n.slots[i].hash, item) {
			return false
		}
	}
	return true
}

// Scan visits count items from cursor on, and returns the cursor of the rest,
// or 0 at the end. It visits a few more rather than part items of equal hash.
//
// A cursor is a hash. So a scan from 0 to 0 visits exactly once each item that
// was there throughout, whatever is written between its calls.
func (t *Table[R]) Scan(cursor uint64, count int, visit func(Item[R])) (next uint64) {
	if cursor > math.MaxUint32 {
		return 0
	}
	visited, last := 0, uint32(0)
	for hash, item := range t.From(uint32(cursor)) {
		if visited >= max(count, 1) && hash != last {
			return uint64(hash)
		}
		visit(item)
		visited, last = visited+1, hash
	}
	return 0
}

// At returns the item that has rank items before it, in logarithmic time. The
// rank must be less than Len.
func (t *Table[R]) At(rank int) (item Item[R]) {
	n := t.root
	for n.children != nil {
		d := 0
		for ; rank >= n.children[d].len(); d++ {
			rank -= n.children[d].len()
		}
		n = n.children[d]
	}
	n.load(rank, &item)
	return item
}

// Drain is All for the last reader of a forked table. It leaves the receiver
// empty, and lets go of each segment as it passes, so that those which the twin
// has replaced can be collected before the end.
func (t *Table[R]) Drain() iter.Seq[Item[R]] {
	return func(yield func(Item[R]) bool) {
		pending := []*node[R]{t.root}
		t.root = nil
		for len(pending) > 0 {
			last := len(pending) - 1
			n := pending[last]
			pending = slices.Delete(pending, last, last+1)
			if n != nil && n.children != nil {
				pending = append(pending, n.children[:]...)
				slices.Reverse(pending[last:])
			} else if !n.ascend(0, 0, func(_ uint32, item Item[R]) bool { return yield(item) }) {
				return
			}
		}
	}
}

// MemoryUsage estimates the table's size in bytes, without what its refs point
// to, from a few items spread over it.
func (t *Table[R]) MemoryUsage() int64 {
	const samples, overheadPerItem = 16, 24
	n, size := t.Len(), 0
	for i := 0; i < samples && n > 0; i++ {
		item := t.At(i * n / samples)
		size += len(item.Key) + len(item.Value) + overheadPerItem
	}
	return int64(size) * int64(n) / samples
}
