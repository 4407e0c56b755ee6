package set

import (
	"iter"

	"github.com/holdfast-kv/holdfast/fsm/internal/allocation"
	"github.com/holdfast-kv/holdfast/fsm/internal/compact"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// The size limits of a small set are Redis's defaults.
const (
	maxSmallMembers = 128
	// maxSmallIntegers applies instead to a set that holds only integers.
	maxSmallIntegers = 512
)

type item = table.Item[table.NoRef]

// Set is a set of strings. It copies what it is given, and what it returns is
// valid until its next write.
type Set struct {
	keyspace.Tracked
	seed   uint64
	census census
	// small holds the members while large is nil.
	small small
	large *table.Table[table.NoRef]
}

// census counts what decides whether a set is small.
type census struct{ members, nonIntegers, tooLong int }

func (c *census) count(member []byte, delta int) {
	c.members += delta
	if _, ok := resp.ParseInt(member); !ok {
		c.nonIntegers += delta
	}
	if len(member) > compact.MaxBytes {
		c.tooLong += delta
	}
}

func (c *census) isSmall() bool {
	if c.nonIntegers == 0 {
		return c.members <= maxSmallIntegers
	}
	return c.members <= maxSmallMembers && c.tooLong == 0
}

// New returns an empty set. The seed decides its order once it is large.
func New(seed uint64) *Set { return &Set{seed: seed} }

// Import builds a set from its description.
func Import(from dataset.Set, seed uint64) *Set {
	s := New(seed)
	for member := range from.Members {
		s.Add(member)
	}
	return s
}

// Export implements keyspace.Object.
func (s *Set) Export() dataset.Value { return dataset.Set{Len: s.Len(), Members: s.All()} }

// Type implements keyspace.Object.
func (s *Set) Type() keyspace.Type { return keyspace.Set }

// Encoding implements keyspace.Object.
func (s *Set) Encoding() string {
	switch {
	case s.large != nil:
		return "hashtable"
	case s.census.nonIntegers == 0:
		return "intset"
	default:
		return "listpack"
	}
}

// Len returns the number of members.
func (s *Set) Len() int { return s.census.members }

// overheadBytes stands for the struct's size, which may differ between releases.
const overheadBytes = 88

// MemoryUsage implements keyspace.Object.
func (s *Set) MemoryUsage() int64 {
	size := overheadBytes + int64(8*len(s.small.integers)+len(s.small.others))
	if s.large != nil {
		size += s.large.MemoryUsage()
	}
	return size
}

// Size implements keyspace.Object.
func (s *Set) Size() int64 {
	const structBytes, tableBytes = 96, 48
	if s.large != nil {
		return structBytes + tableBytes + s.large.Size()
	}
	return structBytes + allocation.Size(8*len(s.small.integers)) + allocation.Size(len(s.small.others))
}

// Fork implements keyspace.Object.
func (s *Set) Fork() keyspace.Object {
	twin := &Set{Tracked: s.Tracked, seed: s.seed, census: s.census, small: s.small.clone()}
	if s.large != nil {
		twin.large = s.large.Fork()
	}
	return twin
}

// Warm implements keyspace.Warmer.
func (s *Set) Warm(members [][]byte) byte { return s.large.Warm(members) }

// Has reports whether member is in the set.
func (s *Set) Has(member []byte) bool {
	if s.large == nil {
		return s.small.has(member)
	}
	_, found := s.large.Get(member)
	return found
}

// Add stores a member, and reports whether it is new.
func (s *Set) Add(member []byte) bool {
	if s.Has(member) {
		return false
	}
	w := s.Edit(s)
	w.Wrote(keyspace.Put, 0, member, nil)
	log := w.Log().For(s)
	s.census.count(member, +1)
	if s.census.isSmall() {
		s.small.add(member)
	} else {
		if s.large == nil {
			s.expand(log)
		}
		s.large.Put(item{Key: member})
	}
	log.Add(s, undo.Step{Op: undoAdd, Key: member})
	return true
}

func (s *Set) expand(log *undo.Log) {
	old := s.small
	s.small, s.large = small{}, table.New[table.NoRef](s.seed)
	for member := range old.all {
		s.large.Put(item{Key: member})
	}
	log.Defer(func() { s.small = old }) // the table forgets the order
}

// Remove deletes a member, and reports whether it was there. The member must not
// be borrowed from this set.
func (s *Set) Remove(member []byte) (found bool) {
	w := s.Edit(s)
	log, at := w.Log().For(s), anywhere
	if s.large == nil {
		at, found = s.small.remove(member)
	} else {
		_, found = s.large.Delete(member)
	}
	if !found {
		return false
	}
	s.census.count(member, -1)
	if s.large != nil && s.census.isSmall() {
		for it := range s.large.All() {
			s.small.add(it.Key)
		}
		s.large = nil
	}
	w.Wrote(keyspace.Remove, 0, member, nil)
	log.Add(s, undo.Step{Op: undoRemove, N: int64(at), Key: member})
	return true
}

// At returns the member that has rank members before it.
func (s *Set) At(rank int) []byte {
	if s.large == nil {
		return s.small.at(rank)
	}
	return s.large.At(rank).Key
}

// All yields every member in order. Each is valid until the next.
func (s *Set) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if s.large == nil {
			s.small.all(yield)
		} else {
			s.large.All()(func(it item) bool { return yield(it.Key) })
		}
	}
}

// Scan visits about count members from cursor on, or all those of a small set.
// It returns the cursor of the rest, or 0 at the end.
func (s *Set) Scan(cursor uint64, count int, visit func(member []byte)) (next uint64) {
	if s.large != nil {
		return s.large.Scan(cursor, count, func(it item) { visit(it.Key) })
	}
	for member := range s.small.all {
		visit(member)
	}
	return 0
}
