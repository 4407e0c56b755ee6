package zset

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/packed"
	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

const (
	// maxSmallLen is the number of members up to which Redis keeps a sorted set
	// in a listpack. Clients can tell, chiefly by the order of ZSCAN.
	maxSmallLen = 128
	// A set has an index above indexAbove members, where hashing overtakes
	// searching. Clients cannot tell.
	indexAbove = 64

	scoreBytes = 8
	signBit    = 1 << 63
)

// Set is a set of members ordered by score, then by their bytes. It copies what
// it is given. No score is NaN.
type Set struct {
	keyspace.Tracked
	order packed.Sequence
	// index holds the bits of each member's score as its tag. It may be nil.
	index *table.Table[table.NoRef]
	seed  uint64
}

// New returns an empty set. The seed decides the order in which a large one is scanned.
func New(seed uint64) *Set { return &Set{seed: seed} }

// Import builds the set that v describes.
func Import(v dataset.SortedSet, seed uint64) *Set {
	s := New(seed)
	for member, score := range v.Members {
		s.Put(member, score)
	}
	return s
}

// Export implements keyspace.Object.
func (s *Set) Export() dataset.Value { return dataset.SortedSet{Len: s.Len(), Members: s.All()} }

// Type implements keyspace.Object.
func (*Set) Type() keyspace.Type { return keyspace.SortedSet }

// Encoding implements keyspace.Object.
func (s *Set) Encoding() string {
	if s.isSmall() {
		return "listpack"
	}
	return "skiplist"
}

// overheadBytes stands for the struct's size, which may differ between releases.
const overheadBytes = 96

// MemoryUsage implements keyspace.Object.
func (s *Set) MemoryUsage() int64 {
	size := overheadBytes + s.order.Size()
	if s.Len() > indexAbove {
		size += s.index.MemoryUsage()
	}
	return size
}

// Size implements keyspace.Object.
func (s *Set) Size() int64 {
	const structBytes, tableBytes = 112, 48
	size := structBytes + s.order.HeapSize()
	if s.Len() > indexAbove {
		size += tableBytes + s.index.Size()
	}
	return size
}

// Fork implements keyspace.Object.
func (s *Set) Fork() keyspace.Object {
	twin := &Set{Tracked: s.Tracked, order: s.order.Fork(), seed: s.seed}
	if s.index != nil {
		twin.index = s.index.Fork()
	}
	return twin
}

// Len returns the number of members.
func (s *Set) Len() int { return s.order.Len() }

func (s *Set) isSmall() bool { return s.Len() <= maxSmallLen }

// Warm implements keyspace.Warmer.
func (s *Set) Warm(members [][]byte) byte { return s.index.Warm(members) }

// Score returns a member's score.
func (s *Set) Score(member []byte) (score float64, found bool) {
	if s.index != nil {
		item, found := s.index.Get(member)
		return scoreOf(item), found
	}
	for record := range s.order.All() {
		if bytes.Equal(record[scoreBytes:], member) {
			_, score = decode(record)
			return score, true
		}
	}
	return 0, false
}

// Rank returns how many members sort before the given one.
func (s *Set) Rank(member []byte, score float64) int {
	record := binary.BigEndian.AppendUint64(make([]byte, 0, 128), sortable(score))
	return s.order.Seek(append(record, member...))
}

// At returns the member of the given rank.
func (s *Set) At(rank int) (member []byte, score float64) { return decode(s.order.At(rank)) }

// Range yields the members of a span, highest first if reverse is set. They stay
// valid after later writes, but the set must not be written meanwhile.
func (s *Set) Range(span Span, reverse bool) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		for record := range s.order.Range(span.From, span.To, reverse) {
			if !yield(decode(record)) {
				return
			}
		}
	}
}

// All yields every member, lowest first.
func (s *Set) All() iter.Seq2[[]byte, float64] { return s.Range(Span{0, s.Len()}, false) }

// Scan visits about count members from cursor on, and returns the cursor of the
// rest, or 0 at the end. A small set is visited whole.
func (s *Set) Scan(cursor uint64, count int, visit func(member []byte, score float64)) (next uint64) {
	if !s.isSmall() {
		return s.index.Scan(cursor, count, func(item indexItem) { visit(item.Key, scoreOf(item)) })
	}
	for member, score := range s.All() {
		visit(member, score)
	}
	return 0
}

// Put gives a member a score, adding the member if it is new.
func (s *Set) Put(member []byte, score float64) {
	if score == 0 {
		score = 0 // the sortable form cannot tell -0 from 0, so the index must not
	}
	w := s.Edit(s)
	w.Wrote(keyspace.Put, math.Float64bits(score), member, nil)
	log := w.Log().For(s)
	var old float64
	var existed bool
	if s.index != nil {
		var item indexItem
		item, existed = s.index.Put(itemOf(member, score))
		old = scoreOf(item)
	} else {
		old, existed = s.Score(member)
	}
	if existed {
		s.unlink(member, old)
	}
	var prefix [scoreBytes]byte
	binary.BigEndian.PutUint64(prefix[:], sortable(score))
	s.order.Insert(s.Rank(member, score), prefix[:], member)
	s.fitIndex()
	if existed {
		s.logOld(log, member, old)
	} else {
		log.Add(s, undo.Step{Op: undoAdd, Key: member})
	}
}

// Delete removes a member, and reports whether it was there.
func (s *Set) Delete(member []byte) bool {
	score, found := s.Score(member)
	if found {
		w := s.Edit(s)
		w.Wrote(keyspace.Remove, math.Float64bits(score), member, nil)
		log := w.Log().For(s)
		if s.index != nil {
			s.index.Delete(member)
		}
		s.unlink(member, score)
		s.fitIndex()
		s.logOld(log, member, score)
	}
	return found
}

// DeleteSpan removes the members of a span.
func (s *Set) DeleteSpan(span Span) {
	if span.Len() == 0 {
		return
	}
	w := s.Edit(s)
	if span.Len() > maxLoggedDeletes {
		w.Log().Fork(s)
		w.Wrote(keyspace.Remove, uint64(span.From), nil, nil)
		w.Numbers(uint64(span.To))
	} else {
		log := w.Log().For(s)
		for member, score := range s.Range(span, false) {
			w.Wrote(keyspace.Remove, math.Float64bits(score), member, nil)
			s.logOld(log, member, score)
		}
	}
	if s.Len()-span.Len() < span.Len() {
		s.index = nil // indexing the survivors afresh is less work
	}
	if s.index != nil {
		for member := range s.Range(span, false) {
			s.index.Delete(member)
		}
	}
	s.order.Delete(span.From, span.To)
	s.fitIndex()
}

func (s *Set) unlink(member []byte, score float64) {
	rank := s.Rank(member, score)
	s.order.Delete(rank, rank+1)
}

func (s *Set) fitIndex() {
	switch {
	case s.Len() <= indexAbove:
		s.index = nil
	case s.index == nil:
		s.index = table.New[table.NoRef](s.seed)
		for member, score := range s.All() {
			s.index.Put(itemOf(member, score))
		}
	}
}

type indexItem = table.Item[table.NoRef]

func itemOf(member []byte, score float64) indexItem {
	return indexItem{Key: member, Tag: int64(math.Float64bits(score))}
}

func scoreOf(item indexItem) float64 { return math.Float64frombits(uint64(item.Tag)) }

// sortable maps scores to integers that have the same order.
func sortable(score float64) uint64 {
	if score < 0 {
		return ^math.Float64bits(score)
	}
	return math.Float64bits(score) | signBit
}

func decode(record []byte) (member []byte, score float64) {
	key := binary.BigEndian.Uint64(record)
	if key&signBit == 0 {
		return record[scoreBytes:], math.Float64frombits(^key)
	}
	return record[scoreBytes:], math.Float64frombits(key &^ signBit)
}
