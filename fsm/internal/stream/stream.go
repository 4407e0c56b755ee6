package stream

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/packed"
)

// About the sizes of a Stream and a Group. Scripts can store them, so they must not
// follow the structs from one build to another.
const streamOverheadBytes, groupOverheadBytes = 160, 376

// Stream is a log of entries in order of ID. The zero value is empty. It copies
// what it is given, and what it returns stays valid after later writes.
type Stream struct {
	keyspace.Tracked
	counters

	// entries holds an ID, then the number of fields and values and each of them
	// behind its length, all as uvarints.
	entries packed.Sequence
	// groups is ordered by name. A fork shares the slice and the groups in it
	// until it writes to them.
	groups       []*Group
	sharesGroups bool
	generation   uint64
	// receipts is nil until the stream is asked to keep any.
	receipts *receipts
}

// Entry is an ID with fields and values.
type Entry struct {
	ID      ID
	encoded []byte
}

func entryOf(record []byte) Entry { return Entry{leadingID(record), record[idBytes:]} }

// Missing reports whether the stream has no entry with this ID.
func (e Entry) Missing() bool { return e.encoded == nil }

// AppendFields appends the entry's alternating fields and values.
func (e Entry) AppendFields(dst [][]byte) [][]byte {
	count, at := binary.Uvarint(e.encoded)
	for range count {
		length, width := binary.Uvarint(e.encoded[at:])
		start := at + width
		at = start + int(length)
		dst = append(dst, e.encoded[start:at:at])
	}
	return dst
}

// Type implements keyspace.Object.
func (*Stream) Type() keyspace.Type { return keyspace.Stream }

// Encoding implements keyspace.Object.
func (*Stream) Encoding() string { return "stream" }

// MemoryUsage implements keyspace.Object.
func (s *Stream) MemoryUsage() int64 {
	size := streamOverheadBytes + s.entries.Size() + s.receipts.size()
	for _, g := range s.groups {
		size += g.memoryUsage()
	}
	return size
}

// Size implements keyspace.Object. It takes time in proportion to the number of groups.
func (s *Stream) Size() int64 {
	const structBytes = 176
	size := structBytes + (*withoutGroups)(s).Size()
	for _, g := range s.groups {
		size += g.Size()
	}
	return size
}

// withoutGroups is a stream as a keyspace.Sizer of its entries and receipts alone.
type withoutGroups Stream

func (s *withoutGroups) Size() int64 { return s.entries.HeapSize() + s.receipts.size() }

// edit precedes a write to the entries, the counters or the receipts.
func (s *Stream) edit() *keyspace.Writes { return s.Edit((*withoutGroups)(s)) }

// Fork implements keyspace.Object.
func (s *Stream) Fork() keyspace.Object {
	twin := *s
	twin.entries, twin.receipts, twin.sharesGroups = s.entries.Fork(), s.receipts.fork(), true
	twin.generation++
	return &twin
}

// Len returns the number of entries.
func (s *Stream) Len() int { return s.entries.Len() }

// At returns the entry that has i entries before it.
func (s *Stream) At(i int) Entry { return entryOf(s.entries.At(i)) }

// FirstID returns the ID of the first entry, or the zero ID if there is none.
func (s *Stream) FirstID() ID {
	if s.Len() == 0 {
		return ID{}
	}
	return s.At(0).ID
}

// Get returns the entry with the given ID, which may be Missing.
func (s *Stream) Get(id ID) Entry {
	if _, record, found := findID(&s.entries, id); found {
		return entryOf(record)
	}
	return Entry{ID: id}
}

// CountBelow returns the number of entries whose IDs are less than id.
func (s *Stream) CountBelow(id ID) int { return countBelow(&s.entries, id) }

// Range returns the entries from low to high inclusive, or from high to low if
// reverse is set, and how many they are. It stops after limit, unless that is 0.
func (s *Stream) Range(low, high ID, limit int64, reverse bool) (entries iter.Seq[Entry], n int) {
	from, to := between(&s.entries, low, high)
	if limit > 0 && limit < int64(to-from) {
		if reverse {
			from = to - int(limit)
		} else {
			to = from + int(limit)
		}
	}
	return decoded(s.entries.Range(from, to, reverse), entryOf), to - from
}

// Add appends an entry, whose ID must be above LastID.
func (s *Stream) Add(id ID, fields [][]byte) {
	var scratch [256]byte
	head := binary.AppendUvarint(appendWords(scratch[:0], id.Ms, id.Seq), uint64(len(fields)))
	var tail []byte // the last value is often the bulk of an entry, so it is copied only once
	for _, field := range fields {
		head, tail = binary.AppendUvarint(append(head, tail...), uint64(len(field))), field
	}
	w := s.edit()
	w.Wrote(keyspace.Put, 0, head, tail)
	s.entries.Edit(w.Log()).Insert(s.Len(), head, tail)
	s.setCounters(counters{id, s.maxDeletedID, Increment(s.entriesAdded)})
}

// Delete removes an entry, and reports whether it was there.
func (s *Stream) Delete(id ID) bool {
	i, _, found := findID(&s.entries, id)
	if found {
		s.remove(i, i+1)
		if s.maxDeletedID.Less(id) {
			s.SetMaxDeletedID(id)
		}
	}
	return found
}

// Trim removes the first n entries.
func (s *Stream) Trim(n int) { s.remove(0, n) }

func (s *Stream) remove(from, to int) {
	if from < to {
		w := s.edit()
		w.Wrote(keyspace.Remove, uint64(to-from), s.entries.At(from)[:idBytes], nil)
		s.entries.Edit(w.Log()).Delete(from, to)
	}
}

// WholeBlocks rounds n down so that trimming n entries removes whole blocks.
//
// Redis trims approximately by dropping whole nodes of its tree. A block stands
// in for such a node, but is a matter of contents alone: one starts after every
// blockLen entries that the stream has ever had.
func (s *Stream) WholeBlocks(n int, blockLen int64) int {
	if n == s.Len() {
		return n
	}
	gone := s.entriesAdded - int64(s.Len())
	return max(0, n-int((gone+int64(n))%blockLen))
}

// Increment adds one to a counter, which stops at the largest value that a
// command can set it to, so that it can always be written to the AOF.
func Increment(counter int64) int64 { return min(counter, math.MaxInt64-1) + 1 }

// Groups returns the consumer groups in order of name, for reading only.
func (s *Stream) Groups() []*Group { return s.groups }

// Group returns a consumer group for reading only, or nil.
func (s *Stream) Group(name []byte) *Group {
	if i, found := s.findGroup(name); found {
		return s.groups[i]
	}
	return nil
}

// MutableGroup returns a consumer group that may be written, or nil.
func (s *Stream) MutableGroup(name []byte) *Group {
	i, found := s.findGroup(name)
	if !found {
		return nil
	}
	if shared := s.groups[i]; shared.generation != s.generation {
		s.ownGroups()[i] = shared.fork(s.generation)
	}
	s.groups[i].tracked = s.Tracked
	return s.groups[i]
}

// CreateGroup adds a consumer group. It returns nil if the name is taken.
func (s *Stream) CreateGroup(name []byte, lastID ID, entriesRead int64) *Group {
	i, taken := s.findGroup(name)
	if taken {
		return nil
	}
	w := s.Edit(s)
	w.Wrote(keyspace.Put, 1, name, nil)
	g := &Group{Name: string(name), tracked: s.Tracked, generation: s.generation}
	s.groups = slices.Insert(s.ownGroups(), i, g)
	w.Log().Defer(func() { s.groups = slices.Delete(s.groups, i, i+1) })
	g.SetPosition(lastID, entriesRead)
	return g
}

// DestroyGroup removes a consumer group, and reports whether it was there.
func (s *Stream) DestroyGroup(name []byte) bool {
	i, found := s.findGroup(name)
	if found {
		w, g := s.Edit(s), s.groups[i]
		w.Wrote(keyspace.Remove, 0, name, nil)
		s.groups = slices.Delete(s.ownGroups(), i, i+1)
		w.Log().Defer(func() { s.groups = slices.Insert(s.groups, i, g) })
	}
	return found
}

func (s *Stream) findGroup(name []byte) (i int, found bool) {
	return slices.BinarySearchFunc(s.groups, string(name), func(g *Group, name string) int {
		return strings.Compare(g.Name, name)
	})
}

func (s *Stream) ownGroups() []*Group {
	if s.sharesGroups {
		s.groups, s.sharesGroups = slices.Clone(s.groups), false
	}
	return s.groups
}
