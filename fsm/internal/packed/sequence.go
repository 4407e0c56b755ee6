package packed

import (
	"bytes"
	"iter"
	"sort"
)

// Sequence is an ordered run of records. The zero value is empty. Positions
// start at 0, and one that is out of range is a bug in the caller.
type Sequence struct {
	root       node
	generation uint64
}

// Fork returns a writable twin in O(1). The receiver must not be written while
// a twin is in use.
func (s *Sequence) Fork() Sequence {
	return Sequence{root: s.root, generation: s.generation + 1}
}

// Len returns the number of records.
func (s *Sequence) Len() int { return s.root.count }

// Size returns the bytes that the records need in their pages. It depends on the
// records alone, and not on how they are spread over pages.
func (s *Sequence) Size() int64 { return int64(s.root.size) }

// At returns the record at position i.
func (s *Sequence) At(i int) []byte {
	leaf, i := s.root.leafAt(i)
	return leaf.record(i)
}

// Search returns the position of the first record for which reached is true, or
// Len if there is none. Once true, reached must stay true for all later records.
func (s *Sequence) Search(reached func(record []byte) bool) int {
	n, before := &s.root, 0
	for !n.isLeaf() {
		branches := n.branches
		b := sort.Search(len(branches)-1, func(b int) bool { return reached(branches[b+1].first) })
		for i := range b {
			before += branches[i].count
		}
		n = branches[b].node
	}
	return before + sort.Search(n.count, func(i int) bool { return reached(n.record(i)) })
}

// Seek returns the position of the first record that is not below key, in a
// sequence that is sorted by its bytes.
func (s *Sequence) Seek(key []byte) int {
	return s.Search(func(record []byte) bool { return bytes.Compare(record, key) >= 0 })
}

// Find is Seek that also returns the record there, if it starts with prefix.
func (s *Sequence) Find(prefix []byte) (i int, record []byte, found bool) {
	if i = s.Seek(prefix); i < s.Len() {
		if record = s.At(i); bytes.HasPrefix(record, prefix) {
			return i, record, true
		}
	}
	return i, nil, false
}

// Range yields the records in [from, to), last to first if reverse is set. The
// sequence must not be written meanwhile.
func (s *Sequence) Range(from, to int, reverse bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		next, step := from, 1
		if reverse {
			next, step = to-1, -1
		}
		for left := to - from; left > 0; {
			leaf, i := s.root.leafAt(next)
			for ; left > 0 && 0 <= i && i < leaf.count; i, next, left = i+step, next+step, left-1 {
				if !yield(leaf.record(i)) {
					return
				}
			}
		}
	}
}

// All yields every record, first to last.
func (s *Sequence) All() iter.Seq[[]byte] { return s.Range(0, s.Len(), false) }

// Insert puts a new record at position i. The record is a copy of head followed
// by tail, which saves callers from joining a key and a value first.
func (s *Sequence) Insert(i int, head, tail []byte) {
	s.root.claim(s.generation)
	// A long sequence that grows at an end can afford whole pages, and so need not regrow each.
	var freshBytes int
	if i == 0 || i == s.Len() {
		freshBytes = min(s.root.size/16, maxPageBytes)
	}
	for inserted := false; !inserted; {
		var sibling *node
		if sibling, inserted = s.root.insert(i, freshBytes, head, tail); sibling != nil {
			left := s.root
			s.root = node{generation: s.generation, branches: []branch{branchTo(&left), branchTo(sibling)}}
			s.root.recount()
		}
	}
}

// Delete removes the records in [from, to), in O(log n) however many they are.
func (s *Sequence) Delete(from, to int) {
	switch {
	case from >= to:
	case to-from == s.Len():
		s.root = node{generation: s.generation}
	default:
		s.root.claim(s.generation)
		s.root.delete(from, to)
		for len(s.root.branches) == 1 {
			s.root = *s.root.branches[0].node
		}
	}
}

// HeapSize returns about how much memory the pages take, in bytes. Like Size it depends
// on the records alone, so it takes the average of the room that a history may leave.
func (s *Sequence) HeapSize() int64 { return s.Size() * 19 / 16 }
