package stdlib

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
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
	// maxPackDepth is where Redis packs nil in place of a table, which ends any cycle.
	maxPackDepth = 16
	// maxUnpackDepth bounds the recursion that input can cause.
	maxUnpackDepth = 4000
)

func msgpackFunctions() Functions {
	return Functions{
		"pack":         packMessages,
		"unpack":       func(m *vm.Machine) int { return unpackMessages(m, 0, 0) },
		"unpack_one":   func(m *vm.Machine) int { return unpackMessages(m, 1, m.OptionalInt(2, 0)) },
		"unpack_limit": func(m *vm.Machine) int { return unpackMessages(m, m.IntArg(2), m.OptionalInt(3, 0)) },
	}
}

type packer struct {
	m   *vm.Machine
	out vm.Buffer
}

func packMessages(m *vm.Machine) int {
	if m.ArgCount() == 0 {
		m.ArgError(0, "MessagePack pack needs input.")
	}
	p := packer{m, m.NewBuffer()}
	for _, value := range m.Args(1) {
		p.value(value, 0)
	}
	return m.Return(p.out.Value())
}

func (p packer) value(value vm.Value, depth int) {
	p.m.Step(2)
	if f, ok := value.Number(); ok {
		p.number(f)
	} else if text, ok := value.Text(); ok {
		p.header(len(text), packFixString, 32, packString8, 1)
		p.out.Add(text)
	} else if t := value.Table(); t != nil && depth < maxPackDepth {
		p.table(t, depth+1)
	} else if value == vm.Bool(true) {
		p.out.AddByte(packTrue)
	} else if value == vm.Bool(false) {
		p.out.AddByte(packFalse)
	} else {
		p.out.AddByte(packNil)
	}
}

func (p packer) number(f float64) {
	switch n := number.Int(f); {
	case float64(n) == f && n >= -32 && n <= math.MaxInt8:
		p.out.AddByte(byte(n))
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
func (p packer) sized(n, magnitude uint64, format byte, size int) {
	for magnitude>>(8*size) != 0 {
		format, size = format+1, 2*size
	}
	p.out.AddByte(format)
	writeInteger(p.out, n, size, false)
}

func (p packer) header(length int, fixed byte, fixedLimit int, format byte, size int) {
	if length < fixedLimit {
		p.out.AddByte(fixed | byte(length))
	} else {
		p.sized(uint64(length), uint64(length), format, size)
	}
}

func (p packer) table(t *vm.Table, depth int) {
	if count, largest := listShape(p.m, t); largest == count {
		p.header(count, packFixArray, 16, packArray16, 2)
		for i := range count {
			p.value(p.m.At(t, i+1), depth)
		}
		return
	}
	p.header(p.m.Count(t), packFixMap, 16, packMap16, 2)
	for key, value := range p.m.Pairs(t) {
		p.value(key, depth)
		p.value(value, depth)
	}
}

type unpacker struct {
	m    *vm.Machine
	rest string
}

// unpackMessages returns every value if limit and offset are 0. Otherwise it
// returns the next offset, or -1 at the end, and then up to limit values.
func unpackMessages(m *vm.Machine, limit, offset int) int {
	data, all := m.StringArg(1), limit == 0 && offset == 0
	switch {
	case offset < 0 || limit < 0:
		m.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	case offset > len(data):
		m.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	u := unpacker{m, data[offset:]}
	if m.Truncate(1); !all {
		m.Push(vm.Int(-1))
	}
	for count := 0; u.rest != "" && (all || count < limit); count++ {
		if count == vm.MaxResults {
			m.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		m.Push(u.value(0))
	}
	if !all && u.rest != "" {
		m.Args(2)[0] = vm.Int(len(data) - len(u.rest))
	}
	return m.ArgCount() - 1
}

func (u *unpacker) take(size uint64) (bytes string) {
	if size > uint64(len(u.rest)) {
		u.m.Errorf("Missing bytes in input.")
	}
	bytes, u.rest = u.rest[:size], u.rest[size:]
	return bytes
}

func (u *unpacker) integer(size uint64) uint64 { return readInteger(u.take(size), false) }

func (u *unpacker) value(depth int) vm.Value {
	if u.m.Step(2); depth > maxUnpackDepth {
		u.m.Errorf("stack overflow (input is nested too deeply)")
	}
	switch format := u.integer(1); {
	case format < packFixMap || format >= packFixNegative:
		return vm.Int(int(int8(format)))
	case format < packFixArray:
		return u.pairs(format-packFixMap, depth+1)
	case format < packFixString:
		return u.list(format-packFixArray, depth+1)
	case format < packNil:
		return u.m.Substring(u.take(format - packFixString))
	case format == packNil:
		return vm.Nil()
	case format == packFalse || format == packTrue:
		return vm.Bool(format == packTrue)
	case format == packFloat32:
		return vm.Number(float64(math.Float32frombits(uint32(u.integer(4)))))
	case format == packFloat64:
		return vm.Number(math.Float64frombits(u.integer(8)))
	case format-packUint8 < 4:
		return vm.Number(float64(u.integer(1 << (format - packUint8))))
	case format-packInt8 < 4:
		return vm.Int(int(signed(u.integer(1<<(format-packInt8)), 1<<(format-packInt8))))
	case format-packString8 < 3:
		return u.m.Substring(u.take(u.integer(1 << (format - packString8))))
	case format-packArray16 < 2:
		return u.list(u.integer(2<<(format-packArray16)), depth+1)
	case format-packMap16 < 2:
		return u.pairs(u.integer(2<<(format-packMap16)), depth+1)
	}
	u.m.Errorf("Bad data format in input.")
	return vm.Nil()
}

// list adds its elements one by one, nil too, which decides its length as it does in Redis.
func (u *unpacker) list(count uint64, depth int) vm.Value {
	t := u.m.NewTable(0, 0)
	u.m.Push(t.Value())
	for i := range int(count) {
		u.m.SetAt(t, i+1, u.value(depth))
	}
	return u.m.Pop()
}

func (u *unpacker) pairs(count uint64, depth int) vm.Value {
	t := u.m.NewTable(0, 0)
	u.m.Push(t.Value())
	for range count {
		u.m.RawSet(t, u.value(depth), u.value(depth))
	}
	return u.m.Pop()
}
