package rdb

import (
	"encoding/binary"
	"math"
)

// A listpack is its size, its count, its elements and an end mark. An element starts
// with one of these bytes, whose low bits are payload, and ends with its own size.
const (
	packUint7    = 0x00
	packString6  = 0x80
	packInt13    = 0xC0
	packString12 = 0xE0
	packString32 = 0xF0
	packInt16    = 0xF1
	packInt24    = 0xF2
	packInt32    = 0xF3
	packInt64    = 0xF4

	listpackHeaderSize = 6
)

// backLinkSize is how many bytes the size at the end of an element takes. From two
// bytes up Redis moves on one value early, and the format is what Redis does.
func backLinkSize(size int) int {
	switch {
	case size < 1<<7:
		return 1
	case size < 1<<14-1:
		return 2
	case size < 1<<21-1:
		return 3
	case size < 1<<28-1:
		return 4
	}
	return 5
}

func unpackListpack(in *input, into *texts) {
	size, want := in.little(4), in.little(2)
	count := unpackEach(in, func(first byte) {
		start := in.next - 1
		switch {
		case first < packString6:
			into.addInt(int64(first))
		case first < packInt13:
			into.add(in.take(int(first - packString6)))
		case first < packString12:
			into.addInt(int64(int16(uint16(first)<<11|uint16(in.byte())<<3) >> 3))
		case first < packString32:
			into.add(in.take(int(first-packString12)<<8 | int(in.byte())))
		case first == packString32:
			into.extend(in.appendBytes(into.data, in.little(4)))
		case first < packInt64:
			into.addInt(in.signed(int(first-packInt16) + 2))
		case first == packInt64:
			into.addInt(in.signed(8))
		default:
			in.fail("a listpack element has an unknown encoding")
		}
		in.take(backLinkSize(in.next - start))
	})
	in.require(size == uint64(len(in.buffer)) && (want == count || want == countUnknown || in.anyCount), flawHeader)
}

// listpack builds a listpack.
type listpack struct {
	elements []byte
	count    int
}

func (p *listpack) reset() { p.elements, p.count = p.elements[:0], 0 }

func (p *listpack) int(n int64) {
	start := len(p.elements)
	switch {
	case n >= 0 && n < 1<<7:
		p.elements = append(p.elements, packUint7|byte(n))
	case n >= math.MinInt16 && n <= math.MaxInt16:
		p.elements = binary.LittleEndian.AppendUint16(append(p.elements, packInt16), uint16(n))
	default:
		p.elements = binary.LittleEndian.AppendUint64(append(p.elements, packInt64), uint64(n))
	}
	p.endElement(start)
}

func (p *listpack) string(text []byte) {
	start := len(p.elements)
	switch size := len(text); {
	case size < 1<<6:
		p.elements = append(p.elements, packString6|byte(size))
	case size < 1<<12:
		p.elements = append(p.elements, packString12|byte(size>>8), byte(size))
	default:
		p.elements = binary.LittleEndian.AppendUint32(append(p.elements, packString32), uint32(size))
	}
	p.elements = append(p.elements, text...)
	p.endElement(start)
}

// endElement appends the size in groups of seven bits, all but the first marked, so
// that it can be read from the right.
func (p *listpack) endElement(start int) {
	size := len(p.elements) - start
	var mark byte
	for i := backLinkSize(size) - 1; i >= 0; i-- {
		p.elements = append(p.elements, mark|byte(size>>(7*i))&0x7F)
		mark = 0x80
	}
	p.count++
}

// appendTo appends the listpack as a string of the RDB format.
func (p *listpack) appendTo(dst []byte) []byte {
	size := listpackHeaderSize + len(p.elements) + 1
	dst = binary.LittleEndian.AppendUint32(appendLength(dst, uint64(size)), uint32(size))
	dst = binary.LittleEndian.AppendUint16(dst, uint16(min(p.count, countUnknown)))
	return append(append(dst, p.elements...), packedEnd)
}
