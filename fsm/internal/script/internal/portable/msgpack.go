package portable

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// MessagePack's first bytes. A sized format is followed by those of twice the size.
const (
	packFixMap, packFixArray, packFixString = 0x80, 0x90, 0xa0
	packNil, packFalse, packTrue            = 0xc0, 0xc2, 0xc3
	packFloat32, packFloat64                = 0xca, 0xcb
	packUint8, packInt8, packString8        = 0xcc, 0xd0, 0xd9
	packArray16, packMap16                  = 0xdc, 0xde
	packFixNegative                         = 0xe0
)

const (
	// MaxPackDepth is where Redis packs nil in place of a table, which ends any cycle.
	MaxPackDepth = 16
	// maxUnpackDepth bounds the recursion that input can cause.
	maxUnpackDepth = 4000
)

// Packer writes MessagePack.
type Packer struct{ Out Buffer }

// Nil writes nil.
func (p Packer) Nil() { p.Out.AddByte(packNil) }

// Bool writes a boolean.
func (p Packer) Bool(b bool) {
	if b {
		p.Out.AddByte(packTrue)
	} else {
		p.Out.AddByte(packFalse)
	}
}

// Text writes a string.
func (p Packer) Text(s string) {
	p.header(len(s), packFixString, 32, packString8, 1)
	p.Out.Add(s)
}

// List begins a count of values.
func (p Packer) List(count int) { p.header(count, packFixArray, 16, packArray16, 2) }

// Map begins a count of pairs.
func (p Packer) Map(count int) { p.header(count, packFixMap, 16, packMap16, 2) }

// Number writes a number in the shortest format that holds it.
func (p Packer) Number(f float64) {
	switch n := number.Int(f); {
	case float64(n) == f && n >= -32 && n <= math.MaxInt8:
		p.Out.AddByte(byte(n))
	case float64(n) == f && n > 0:
		p.sized(uint64(n), uint64(n), packUint8, 1)
	case float64(n) == f:
		p.sized(uint64(n), uint64(^n)<<1, packInt8, 1)
	case float64(float32(f)) == f:
		p.sized(uint64(number.Bits32(f)), 0, packFloat32, 4)
	default:
		p.sized(number.Bits64(f), 0, packFloat64, 8)
	}
}

// sized writes n in the first format, from the given one on, that has room for magnitude.
func (p Packer) sized(n, magnitude uint64, format byte, size int) {
	for magnitude>>(8*size) != 0 {
		format, size = format+1, 2*size
	}
	p.Out.AddByte(format)
	writeInteger(p.Out, n, size, false)
}

func (p Packer) header(length int, fixed byte, fixedLimit int, format byte, size int) {
	if length < fixedLimit {
		p.Out.AddByte(fixed | byte(length))
	} else {
		p.sized(uint64(length), uint64(length), format, size)
	}
}

// Unpacker reads MessagePack.
type Unpacker struct {
	m Machine
	// Rest has yet to be read.
	Rest string
}

// NewUnpacker checks the arguments of cmsgpack's unpack functions.
func NewUnpacker(m Machine, data string, limit, offset int) Unpacker {
	switch {
	case offset < 0 || limit < 0:
		m.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	case offset > len(data):
		m.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	return Unpacker{m, data[offset:]}
}

// Packed is a type of MessagePack.
type Packed uint8

// The types.
const (
	PackedNil Packed = iota
	PackedBool
	PackedNumber
	PackedText
	PackedList
	PackedMap
)

func (u *Unpacker) take(size uint64) (bytes string) {
	if size > uint64(len(u.Rest)) {
		u.m.Errorf("Missing bytes in input.")
	}
	bytes, u.Rest = u.Rest[:size], u.Rest[size:]
	return bytes
}

func (u *Unpacker) integer(size uint64) uint64 { return readInteger(u.take(size), false) }

// Next reads a value at a depth of nesting, or the start of one. n is a number, 1 for true,
// or the count of a list or a map.
func (u *Unpacker) Next(depth int) (kind Packed, n float64, text string) {
	if u.m.Step(2); depth > maxUnpackDepth {
		u.m.Errorf("stack overflow (input is nested too deeply)")
	}
	switch format := u.integer(1); {
	case format < packFixMap || format >= packFixNegative:
		return PackedNumber, float64(int8(format)), ""
	case format < packFixArray:
		return PackedMap, float64(format - packFixMap), ""
	case format < packFixString:
		return PackedList, float64(format - packFixArray), ""
	case format < packNil:
		return PackedText, 0, u.take(format - packFixString)
	case format == packNil:
	case format == packFalse || format == packTrue:
		return PackedBool, float64(format - packFalse), ""
	case format == packFloat32:
		return PackedNumber, float64(math.Float32frombits(uint32(u.integer(4)))), ""
	case format == packFloat64:
		return PackedNumber, math.Float64frombits(u.integer(8)), ""
	case format-packUint8 < 4:
		return PackedNumber, float64(u.integer(1 << (format - packUint8))), ""
	case format-packInt8 < 4:
		return PackedNumber, float64(signed(u.integer(1<<(format-packInt8)), 1<<(format-packInt8))), ""
	case format-packString8 < 3:
		return PackedText, 0, u.take(u.integer(1 << (format - packString8)))
	case format-packArray16 < 2:
		return PackedList, float64(u.integer(2 << (format - packArray16))), ""
	case format-packMap16 < 2:
		return PackedMap, float64(u.integer(2 << (format - packMap16))), ""
	default:
		u.m.Errorf("Bad data format in input.")
	}
	return PackedNil, 0, ""
}
