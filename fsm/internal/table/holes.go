package table

import "encoding/binary"

// A full cache discards an item for each that it adds. So that this needs no repacking, the
// record of a discarded item becomes a hole, which a new record may take. A segment's holes
// lie in its own bytes, and count as dead. They form a list:
//
//	4 bytes   the next hole's offset plus one, or 0
//	4 bytes   this hole's size
const (
	holeHeaderBytes = 8
	// holesTried bounds the search for one that fits.
	holesTried = 8
)

// Discard is Delete for an item whose bytes nobody holds, so that they may be reused at once.
// Of the item that it returns, the Key is lost, and the Value is valid until the next write.
func (t *Table[R]) Discard(key []byte) (old Item[R], found bool) {
	return t.delete(key, minHeaderBytes+len(key) >= holeHeaderBytes)
}

// addHole takes the record at an address, which has just died.
func (s *segment[R]) addHole(at int32, size int) {
	if offset := int(at) - len(s.shared); offset >= 0 {
		binary.LittleEndian.PutUint32(s.own[offset:], s.firstHole)
		binary.LittleEndian.PutUint32(s.own[offset+4:], uint32(size))
		s.firstHole = uint32(offset) + 1
	}
}

// fillHole returns the address of a hole that has room. What is left of it stays dead.
func (s *segment[R]) fillHole(size int) (at int32, found bool) {
	var previous []byte
	for link, tries := s.firstHole, 0; link != 0 && tries < holesTried; tries++ {
		hole := s.own[link-1:]
		next := binary.LittleEndian.Uint32(hole)
		if int(binary.LittleEndian.Uint32(hole[4:])) < size {
			previous, link = hole, next
			continue
		}
		if previous == nil {
			s.firstHole = next
		} else {
			binary.LittleEndian.PutUint32(previous, next)
		}
		s.dead -= int32(size)
		return int32(len(s.shared)) + int32(link-1), true
	}
	return 0, false
}
