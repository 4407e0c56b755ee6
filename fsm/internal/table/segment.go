package table

import (
	"bytes"
	"slices"
	"unsafe"
)

// maxPackedBytes is the largest record kept among a segment's bytes. A larger
// one has an allocation of its own, which repacking copies only to renumber a ref.
const maxPackedBytes = 1024

// segment holds the items of one range of hashes.
//
// Records lie in shared and own, addressed as if the two were one array. New
// ones go at the end of own. A record's bytes are only reused for the same
// key, or after Discard; otherwise they lie dead until the segment is repacked into new arrays.
type segment[R comparable] struct {
	// slots is ordered by hash, then key.
	slots []slot
	// shared is inherited from before a fork, and is never written.
	shared    []byte
	own       []byte
	dead      int32
	firstHole uint32
	// shelves is nil until it is needed.
	shelves *shelves[R]
	// uses is nil, or has one for each slot. It is a pointer since few tables keep any.
	uses *[]uint32
}

type shelves[R comparable] struct {
	refs  shelf[R]
	large shelf[[]byte]
}

type slot struct {
	hash uint32
	// at is the record's offset, or minus its place on the shelf of large records.
	at int32
}

// bytesAt returns bytes that start with the record at a slot's address.
func (s *segment[R]) bytesAt(at int32) []byte {
	switch {
	case int(at) >= len(s.shared):
		return s.own[int(at)-len(s.shared):]
	case at >= 0:
		return s.shared[at:]
	default:
		return s.shelves.large.get(uint32(-at))
	}
}

func (s *segment[R]) load(i int, item *Item[R]) {
	var r record
	r.decode(s.bytesAt(s.slots[i].at))
	*item = Item[R]{Key: r.key, Value: r.value, Tag: r.tag}
	if r.ref != 0 {
		item.Ref = s.shelves.refs.get(r.ref)
	}
}

// seek returns the index of the first slot at or after hash.
func (s *segment[R]) seek(hash uint32) int {
	low, high := 0, len(s.slots)
	for low < high {
		if middle := int(uint(low+high) >> 1); s.slots[middle].hash < hash {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// find returns the index that key has, loading its item, or would have.
func (s *segment[R]) find(hash uint32, key []byte, item *Item[R]) (i int, found bool) {
	for i = s.seek(hash); i < len(s.slots) && s.slots[i].hash == hash; i++ {
		s.load(i, item)
		order := bytes.Compare(item.Key, key)
		if order == 0 {
			return i, true
		}
		*item = Item[R]{}
		if order > 0 {
			break
		}
	}
	return i, false
}

func (s *segment[R]) put(hash uint32, item, old *Item[R], spare []byte) (replaced bool) {
	i, replaced := s.find(hash, item.Key, old)
	var vacated int
	if replaced {
		vacated = s.release(i)
	} else {
		s.slots = slices.Insert(reserve(s.slots, 1), i, slot{hash: hash})
	}

	r := record{key: item.Key, value: item.Value, tag: item.Tag}
	if none := *new(R); item.Ref != none {
		r.ref = s.shelved().refs.add(item.Ref)
	}
	size := r.size()
	if size != vacated || int(s.slots[i].at) < len(s.shared) || len(old.Value) != len(r.value) {
		s.dead += int32(vacated)
		s.slots[i].at = s.allocate(size)
	} else if spare != nil {
		old.Value = append(spare, old.Value...)
	}
	r.encode(s.bytesAt(s.slots[i].at)[:size])
	return replaced
}

func (s *segment[R]) remove(i int, discard bool) {
	size := s.release(i)
	if s.dead += int32(size); discard {
		s.addHole(s.slots[i].at, size)
	}
	s.slots = slices.Delete(s.slots, i, i+1)
}

// release clears what the i'th item has on the shelves, and returns how many
// packed bytes it takes.
func (s *segment[R]) release(i int) int {
	var r record
	at := s.slots[i].at
	size := r.decode(s.bytesAt(at))
	if r.ref != 0 {
		s.shelves.refs.remove(r.ref)
	}
	if at < 0 {
		s.shelves.large.remove(uint32(-at))
		return 0
	}
	return size
}

// allocate returns the address of size new bytes.
func (s *segment[R]) allocate(size int) int32 {
	if size > maxPackedBytes {
		return -int32(s.shelved().large.add(make([]byte, size)))
	}
	if s.firstHole != 0 {
		if at, found := s.fillHole(size); found {
			return at
		}
	}
	end := len(s.own)
	s.own = reserve(s.own, size)[:end+size]
	return int32(len(s.shared) + end)
}

func (s *segment[R]) shelved() *shelves[R] {
	if s.shelves == nil {
		s.shelves = new(shelves[R])
	}
	return s.shelves
}

// wasteful reports whether over a fifth of the bytes are dead, or a third while holes may
// yet be filled. Repacking then costs a constant for each byte that was overwritten or deleted.
func (s *segment[R]) wasteful() bool {
	size := len(s.shared) + len(s.own)
	return int(s.dead) > size/5 && (s.firstHole == 0 || int(s.dead) > size/3)
}

// fork returns a writable twin that shares most of the segment's bytes.
func (s *segment[R]) fork() segment[R] {
	if len(s.shared) > 0 && len(s.own) > len(s.shared) {
		return pack(s.whole())
	}
	twin := segment[R]{slots: slices.Clone(s.slots), shared: s.own, dead: s.dead}
	if len(s.shared) > 0 {
		twin.shared, twin.own = s.shared, slices.Clone(s.own)
	}
	if s.shelves != nil {
		twin.shelves = &shelves[R]{s.shelves.refs.clone(), s.shelves.large.clone()}
	}
	return twin
}

// ownBytes returns the size of the arrays that no other segment shares.
func (s *segment[R]) ownBytes() int64 {
	size := cap(s.slots)*int(unsafe.Sizeof(slot{})) + cap(s.own)
	if s.shelves != nil {
		size += cap(s.shelves.refs.things) * int(unsafe.Sizeof(*new(R)))
		size += cap(s.shelves.large.things) * int(unsafe.Sizeof(s.own))
	}
	return int64(size)
}

// run is some consecutive slots of a segment.
type run[R comparable] struct {
	*segment[R]
	part []slot
	// start is where part begins among the slots.
	start int
}

func (s *segment[R]) whole() run[R] { return run[R]{s, s.slots, 0} }

// pack builds a segment with no dead bytes from ordered runs.
func pack[R comparable](runs ...run[R]) segment[R] {
	var r record
	var count, size int
	for _, from := range runs {
		count += len(from.part)
		for _, slot := range from.part {
			if slot.at >= 0 {
				size += r.decode(from.bytesAt(slot.at))
			}
		}
	}

	s := segment[R]{slots: reserve([]slot(nil), count), own: reserve([]byte(nil), size)}
	for _, from := range runs {
		for _, slot := range from.part {
			source := from.bytesAt(slot.at)
			size := r.decode(source)
			if r.ref != 0 {
				r.ref = s.shelved().refs.add(from.shelves.refs.get(r.ref))
			}
			if slot.at < 0 && r.ref == 0 {
				slot.at = -int32(s.shelved().large.add(source))
			} else {
				slot.at = s.allocate(size)
				r.encode(s.bytesAt(slot.at)[:size])
			}
			s.slots = append(s.slots, slot)
		}
	}
	return s
}
