package table

import "encoding/binary"

// A record is an item in a segment's bytes:
//
//	uvarint   length of the key << 2 | flags
//	uvarint   length of the value
//	8 bytes   the tag, if hasTag
//	4 bytes   the ref's place on the segment's shelf, if hasRef
//	the key, then the value
type record struct {
	key, value []byte
	tag        int64
	// ref is a place on a shelf, or 0 for none.
	ref uint32
}

const (
	hasTag = 1 << iota
	hasRef
	flagBits = iota

	minHeaderBytes = 2
	maxHeaderBytes = 2*binary.MaxVarintLen64 + 8 + 4
)

// header appends all that comes before the key.
func (r *record) header(dst []byte) []byte {
	first := uint64(len(r.key)) << flagBits
	if r.tag != 0 {
		first |= hasTag
	}
	if r.ref != 0 {
		first |= hasRef
	}
	dst = binary.AppendUvarint(dst, first)
	dst = binary.AppendUvarint(dst, uint64(len(r.value)))
	if r.tag != 0 {
		dst = binary.LittleEndian.AppendUint64(dst, uint64(r.tag))
	}
	if r.ref != 0 {
		dst = binary.LittleEndian.AppendUint32(dst, r.ref)
	}
	return dst
}

func (r *record) size() int {
	var header [maxHeaderBytes]byte
	return len(r.header(header[:0])) + len(r.key) + len(r.value)
}

// encode fills dst, which has the record's size. The key and the value may
// already be in their places there.
func (r *record) encode(dst []byte) {
	at := len(dst) - len(r.value)
	copy(dst[at:], r.value)
	copy(dst[at-len(r.key):], r.key)
	r.header(dst[:0])
}

// decode reads the record that src starts with, and returns its size.
func (r *record) decode(src []byte) int {
	first, at := binary.Uvarint(src)
	valueLen, n := binary.Uvarint(src[at:])
	at += n
	r.tag, r.ref = 0, 0
	if first&hasTag != 0 {
		r.tag = int64(binary.LittleEndian.Uint64(src[at:]))
		at += 8
	}
	if first&hasRef != 0 {
		r.ref = binary.LittleEndian.Uint32(src[at:])
		at += 4
	}
	middle := at + int(first>>flagBits)
	end := middle + int(valueLen)
	r.key, r.value = src[at:middle:middle], src[middle:end:end]
	return end
}
