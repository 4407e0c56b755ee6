package packed

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A page holds records from its start, in the order they arrived, and ends in
// one slot for each record, in sequence order:
//
//	| length record | length record | ... free ... | slot 0 | slot 1 |
//	0                             len(page)                   cap(page)
//
// A length is a uvarint, and a slot is the 16-bit offset of one. Deleting a
// record drops only its slot; the space returns when the page is next rebuilt.
const (
	slotBytes = 2
	// maxPageBytes bounds a page, except one that holds a single larger record.
	maxPageBytes = 8 << 10
	// maxRebuiltBytes is how full a rebuilt page may be. A fuller one is split,
	// as it would need rebuilding again after a few more writes.
	maxRebuiltBytes = maxPageBytes * 7 / 8
	// minShrunkBytes is the size below which a page with much free room is left alone.
	minShrunkBytes = 128
)

// footprint returns the bytes of a page that a record of the given length takes.
func footprint(length int) int {
	return slotBytes + (bits.Len(uint(length)|1)+6)/7 + length
}

func newLeaf(generation uint64, capacity int) node {
	// Grow rounds up to the allocator's size class, so none of it is wasted.
	return node{generation: generation, page: slices.Grow([]byte(nil), capacity)}
}

func clonePage(page []byte) []byte {
	if page == nil {
		return nil
	}
	clone := make([]byte, cap(page))
	copy(clone, page[:cap(page)])
	return clone[:len(page)]
}

// slots returns the last count slots of the page.
func (n *node) slots(count int) []byte {
	return n.page[cap(n.page)-count*slotBytes : cap(n.page)]
}

func (n *node) record(i int) []byte {
	stored := n.page[binary.LittleEndian.Uint16(n.slots(n.count-i)):]
	length, start := int(stored[0]), 1
	if length >= 0x80 {
		long, width := binary.Uvarint(stored)
		length, start = int(long), width
	}
	return stored[start : start+length : start+length]
}

// fits reports whether the page, as it is, has need bytes free.
func (n *node) fits(need int) bool {
	return len(n.page)+need+n.count*slotBytes <= min(cap(n.page), maxPageBytes)
}

// hasRoom reports whether the leaf can take need more bytes without splitting.
func (n *node) hasRoom(need int) bool {
	return n.count == 0 || n.size+need <= maxRebuiltBytes || n.fits(need)
}

// store appends a record to the page, and points slot at it.
func (n *node) store(slot, head, tail []byte) {
	binary.LittleEndian.PutUint16(slot, uint16(len(n.page)))
	length := len(head) + len(tail)
	n.page = append(append(binary.AppendUvarint(n.page, uint64(length)), head...), tail...)
	n.count++
	n.size += footprint(length)
}

// copyRecords appends the records [from, to) of source. The page has room for them.
func (n *node) copyRecords(source *node, from, to int) {
	slots := n.slots(n.count + to - from)
	copy(slots, n.slots(n.count))
	for i := from; i < to; i++ {
		n.store(slots[n.count*slotBytes:], source.record(i), nil)
	}
}

// excerpt returns a new leaf of the given capacity with the records [from, to).
func (n *node) excerpt(from, to, capacity int) node {
	leaf := newLeaf(n.generation, capacity)
	leaf.copyRecords(n, from, to)
	return leaf
}

func (n *node) sizeOf(from, to int) (size int) {
	for i := from; i < to; i++ {
		size += footprint(len(n.record(i)))
	}
	return size
}

// withHeadroom returns the capacity for a page of size bytes that is growing.
func withHeadroom(size int) int { return max(size, min(size+size/4, maxPageBytes)) }

func (n *node) insertInLeaf(i, freshBytes int, head, tail []byte) (sibling *node, inserted bool) {
	need := footprint(len(head) + len(tail))
	switch {
	case n.fits(need):
	case n.count == 0:
		*n = newLeaf(n.generation, need)
	case n.hasRoom(need):
		*n = n.excerpt(0, n.count, withHeadroom(n.size+need))
	case i == 0 || i == n.count:
		// Pushes at an end start a new page, and leave a full one behind.
		if need > freshBytes/8 { // a few large records may not fill it
			freshBytes = need
		}
		fresh := newLeaf(n.generation, freshBytes)
		fresh.store(fresh.slots(1), head, tail)
		if i == 0 {
			*n, fresh = fresh, *n
		}
		return &fresh, true
	case need > maxPageBytes/4:
		return n.splitLeaf(i), false
	default:
		return n.splitLeaf(n.count / 2), false
	}
	slots := n.slots(n.count + 1)
	copy(slots, slots[slotBytes:][:i*slotBytes])
	n.store(slots[i*slotBytes:], head, tail)
	return nil, true
}

// splitLeaf moves the records from position at onwards to a new leaf.
func (n *node) splitLeaf(at int) *node {
	kept := n.sizeOf(0, at)
	right := n.excerpt(at, n.count, withHeadroom(n.size-kept))
	*n = n.excerpt(0, at, withHeadroom(kept))
	return &right
}

func (n *node) deleteInLeaf(from, to int) {
	n.size -= n.sizeOf(from, to)
	slots := n.slots(n.count)
	copy(slots[(to-from)*slotBytes:], slots[:from*slotBytes])
	n.count -= to - from
	if cap(n.page) > minShrunkBytes && n.size < cap(n.page)*7/10 {
		*n = n.excerpt(0, n.count, n.size+n.size/8)
	}
}
