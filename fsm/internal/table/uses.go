package table

import (
	"iter"
	"slices"
)

// A table can keep one more number for each item: its use, by which a cache picks what to
// evict. Uses are no part of the contents. They are written in place, even in a segment that
// a twin shares, so only the one table that keeps them may look at them, and a fork keeps none.

// KeepUses has the table keep uses, and give each new item the value at fresh. An item
// that is already there has 0.
func (t *Table[R]) KeepUses(fresh *uint32) { t.freshUse = fresh }

// DropUses frees the uses, and keeps no more.
func (t *Table[R]) DropUses() {
	if t.freshUse != nil {
		t.freshUse = nil
		t.root.segmentsFrom(0, 0, func(s *segment[R]) bool { s.uses = nil; return true })
	}
}

// Uses returns, for writing, those of the items that have a hash: nearly always one or none.
func (t *Table[R]) Uses(hash uint32) []uint32 {
	s := t.root.segmentFor(hash)
	if s == nil || t.freshUse == nil {
		return nil
	}
	from := s.seek(hash)
	to := from
	for to < len(s.slots) && s.slots[to].hash == hash {
		to++
	}
	return s.allUses()[from:to]
}

// UsesFrom yields, in order, the hash and the use of each item at or after a hash, or only
// of those that have a Tag. The table must keep uses.
func (t *Table[R]) UsesFrom(hash uint32, taggedOnly bool) iter.Seq2[uint32, uint32] {
	return func(yield func(hash, use uint32) bool) {
		t.root.segmentsFrom(0, hash, func(s *segment[R]) bool {
			uses := s.allUses()
			for i := s.seek(hash); i < len(s.slots); i++ {
				slot := s.slots[i]
				if (!taggedOnly || s.bytesAt(slot.at)[0]&hasTag != 0) && !yield(slot.hash, uses[i]) {
					return false
				}
			}
			return true
		})
	}
}

// segmentsFrom visits, in order, the segment that covers a hash and those after it.
func (n *node[R]) segmentsFrom(depth int, from uint32, visit func(*segment[R]) bool) bool {
	if n == nil {
		return true
	}
	if n.children == nil {
		return visit(&n.segment)
	}
	for _, child := range n.children[digit(from, depth):] {
		if !child.segmentsFrom(depth+1, from, visit) {
			return false
		}
		from = 0
	}
	return true
}

func (s *segment[R]) allUses() []uint32 {
	if s.uses == nil {
		s.uses = new(make([]uint32, len(s.slots), cap(s.slots)))
	}
	return *s.uses
}

// addUse follows the insertion of a slot.
func (s *segment[R]) addUse(hash, use uint32) {
	if i := s.seek(hash); s.uses == nil {
		s.allUses()[i] = use
	} else {
		*s.uses = slices.Insert(reserve(*s.uses, 1), i, use)
	}
}

// repack is pack that carries the uses along.
func (t *Table[R]) repack(runs ...run[R]) segment[R] {
	s := pack(runs...)
	if t.freshUse != nil {
		uses := s.allUses()[:0]
		for _, from := range runs {
			uses = append(uses, from.allUses()[from.start:][:len(from.part)]...)
		}
	}
	return s
}
