package table

import (
	"slices"
	"unsafe"
)

const (
	digitBits = 4
	fanout    = 1 << digitBits
	// maxDepth is where the hash runs out. A segment there holds items with
	// equal hashes, and cannot split.
	maxDepth = 32 / digitBits

	// maxSegmentItems bounds the work of one write: the slots that it shifts or
	// copies, and the records that it repacks.
	maxSegmentItems = 256
	// minBranchItems is where a branch turns back into a segment. It is far
	// enough below maxSegmentItems that one key cannot flip it to and fro.
	minBranchItems = maxSegmentItems * 15 / 16
)

// node is a branch if it has children, and otherwise a segment. A nil node is empty.
type node[R comparable] struct {
	children   *[fanout]*node[R]
	count      int
	generation uint64
	segment[R]
}

// digit returns the child that hash belongs to in a branch at depth.
func digit(hash uint32, depth int) uint32 {
	return hash << (depth * digitBits) >> (32 - digitBits)
}

func (n *node[R]) len() int {
	if n == nil {
		return 0
	}
	return n.count
}

// segmentFor returns the segment of the root n that covers hash, if there is one.
func (n *node[R]) segmentFor(hash uint32) *segment[R] {
	for ; n != nil; hash <<= digitBits {
		if n.children == nil {
			return &n.segment
		}
		n = n.children[digit(hash, 0)]
	}
	return nil
}

// own makes the node at link writable, creating or copying it if need be.
func (t *Table[R]) own(link **node[R]) *node[R] {
	n := *link
	if n != nil && n.generation == t.generation {
		return n
	}
	twin := &node[R]{generation: t.generation, count: n.len()}
	switch {
	case n == nil:
	case n.children != nil:
		twin.children = new(*n.children)
		t.copied += int64(unsafe.Sizeof(*n) + unsafe.Sizeof(*n.children))
	default:
		if twin.segment = n.fork(); t.freshUse != nil {
			twin.uses = n.uses
		}
		t.copied += int64(unsafe.Sizeof(*n)) + twin.ownBytes()
	}
	*link = twin
	return twin
}

func (t *Table[R]) put(link **node[R], depth int, hash uint32, item, old *Item[R], spare []byte) (replaced bool) {
	n := t.own(link)
	if n.children != nil {
		replaced = t.put(&n.children[digit(hash, depth)], depth+1, hash, item, old, spare)
		if !replaced {
			n.count++
		}
		return replaced
	}
	replaced = n.put(hash, item, old, spare)
	if n.count = len(n.slots); !replaced && t.freshUse != nil {
		n.addUse(hash, *t.freshUse)
	}
	if n.count > maxSegmentItems && depth < maxDepth {
		t.split(n, depth)
	} else {
		t.tidy(n)
	}
	return replaced
}

// remove deletes the i'th item of the segment that covers hash.
func (t *Table[R]) remove(link **node[R], depth int, hash uint32, i int, discard bool) {
	if (*link).count == 1 {
		*link = nil
		return
	}
	n := t.own(link)
	n.count--
	if n.children == nil {
		if n.remove(i, discard); n.uses != nil {
			*n.uses = slices.Delete(*n.uses, i, i+1)
		}
		t.tidy(n)
		return
	}
	t.remove(&n.children[digit(hash, depth)], depth+1, hash, i, discard)
	if n.count < minBranchItems {
		n.segment, n.children = t.repack(n.runs(nil)...), nil
	}
}

// tidy repacks a segment that holds too many dead bytes.
func (t *Table[R]) tidy(n *node[R]) {
	if n.wasteful() {
		t.copied += int64(len(n.shared))
		n.segment = t.repack(n.whole())
	}
}

// split turns a segment into a branch.
func (t *Table[R]) split(n *node[R], depth int) {
	n.children = new([fanout]*node[R])
	for rest := n.slots; len(rest) > 0; {
		d, count := digit(rest[0].hash, depth), 1
		for count < len(rest) && digit(rest[count].hash, depth) == d {
			count++
		}
		part := run[R]{&n.segment, rest[:count], len(n.slots) - len(rest)}
		n.children[d] = &node[R]{count: count, generation: t.generation, segment: t.repack(part)}
		rest = rest[count:]
	}
	n.segment = segment[R]{}
}

// runs appends the contents of every segment under n, in order.
func (n *node[R]) runs(dst []run[R]) []run[R] {
	if n == nil {
		return dst
	}
	if n.children == nil {
		return append(dst, n.whole())
	}
	for _, child := range n.children {
		dst = child.runs(dst)
	}
	return dst
}
