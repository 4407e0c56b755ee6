package stdlib

import (
	"iter"
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

func structFunctions() Functions {
	return Functions{"pack": packStruct, "unpack": unpackStruct, "size": structSize}
}

// member is one item of a struct's format. Sizes are those of 64-bit Linux.
type member struct {
	code         byte
	size         int
	littleEndian bool
	maxAlignment int
}

// padding returns how many bytes must follow an offset to align the member.
func (f member) padding(offset int) int {
	if f.size == 0 || f.code == 'c' {
		return 0
	}
	mask := min(f.size, f.maxAlignment) - 1
	return (mask + 1 - offset&mask) & mask
}

// members parses the first argument.
func members(m *vm.Machine) iter.Seq[member] {
	const maxIntBytes, nativeAlignment = 32, 8
	format := m.StringArg(1)
	count := func(otherwise int) int {
		if format == "" || !isDigit(format[0]) {
			return otherwise
		}
		n := 0
		for ; format != "" && isDigit(format[0]); format = format[1:] {
			if m.Step(1); n > (math.MaxInt32-int(format[0]-'0'))/10 {
				m.Errorf("integral size overflow")
			}
			n = 10*n + int(format[0]-'0')
		}
		return n
	}
	return func(yield func(member) bool) {
		f := member{littleEndian: true, maxAlignment: 1}
		for format != "" && format[0] != 0 {
			m.Step(2)
			switch f.code, format = format[0], format[1:]; f.code {
			case ' ':
				continue
			case '<', '>':
				f.littleEndian = f.code == '<'
				continue
			case '!':
				if f.maxAlignment = count(nativeAlignment); f.maxAlignment == 0 || f.maxAlignment&(f.maxAlignment-1) != 0 {
					m.Errorf("alignment %d is not a power of 2", f.maxAlignment)
				}
				continue
			case 'b', 'B', 'x':
				f.size = 1
			case 'h', 'H':
				f.size = 2
			case 'f':
				f.size = 4
			case 'l', 'L', 'T', 'd':
				f.size = 8
			case 'c':
				f.size = count(1)
			case 's':
				f.size = 0
			case 'i', 'I':
				if f.size = count(4); f.size > maxIntBytes {
					m.Errorf("integral size %d is larger than limit of %d", f.size, maxIntBytes)
				}
			default:
				m.ArgError(1, "invalid format option '"+string([]byte{f.code})+"'")
			}
			if !yield(f) {
				return
			}
		}
	}
}

func packStruct(m *vm.Machine) int {
	out, arg := m.NewBuffer(), 1
	m.Push(vm.Nil()) // Redis reports the first missing argument as nil
	for f := range members(m) {
		out.Add(strings.Repeat("\x00", f.padding(out.Len())))
		if f.code == 'x' {
			out.AddByte(0)
			continue
		}
		switch arg++; f.code {
		case 'f':
			writeInteger(out, uint64(number.Bits32(m.NumberArg(arg))), f.size, f.littleEndian)
		case 'd':
			writeInteger(out, number.Bits64(m.NumberArg(arg)), f.size, f.littleEndian)
		case 's':
			out.Add(m.StringArg(arg))
			out.AddByte(0)
		case 'c':
			s := m.StringArg(arg)
			if len(s) < f.size {
				m.ArgError(arg+1, "string too short") // Redis too names the one after
			}
			if f.size > 0 {
				s = s[:f.size]
			}
			out.Add(s)
		default:
			writeInteger(out, number.Uint(m.NumberArg(arg)), f.size, f.littleEndian)
		}
	}
	return m.Return(out.Value())
}

func unpackStruct(m *vm.Machine) int {
	fields, data, at := members(m), m.StringArg(2), m.OptionalInt(3, 1)-1
	if at < 0 {
		m.ArgError(3, "offset must be 1 or greater")
	}
	given := m.ArgCount()
	take := func(size int) string {
		if size < 0 || size > len(data)-at {
			m.ArgError(2, "data string too short")
		}
		at += size
		return data[at-size : at]
	}
	for f := range fields {
		if m.ArgCount()-given >= vm.MaxResults {
			m.Errorf("stack overflow (too many results)")
		}
		take(f.padding(at))
		switch bytes := take(f.size); {
		case f.code == 'x':
		case f.code == 'f':
			m.Push(vm.Number(float64(math.Float32frombits(uint32(readInteger(bytes, f.littleEndian))))))
		case f.code == 'd':
			m.Push(vm.Number(math.Float64frombits(readInteger(bytes, f.littleEndian))))
		case f.code == 's':
			size := strings.IndexByte(data[at:], 0)
			if size < 0 {
				m.Scan(len(data) - at)
				m.Errorf("unfinished string in data")
			}
			m.Scan(size)
			m.Push(m.Substring(take(size + 1)[:size]))
		case f.code == 'c' && f.size == 0: // the value before it is its size
			size, ok := m.ToNumber(m.Arg(m.ArgCount()))
			if !ok || m.ArgCount() == given {
				m.Errorf("format 'c0' needs a previous size")
			}
			m.Pop()
			m.Push(m.Substring(take(int(number.Int(size)))))
		case f.code == 'c':
			m.Push(m.Substring(bytes))
		case f.code&lowerCaseBit != 0:
			m.Push(vm.Int(int(signed(readInteger(bytes, f.littleEndian), f.size))))
		default:
			m.Push(vm.Number(float64(readInteger(bytes, f.littleEndian))))
		}
	}
	m.Push(vm.Int(at + 1))
	return m.ArgCount() - given
}

func structSize(m *vm.Machine) int {
	size := 0
	for f := range members(m) {
		switch {
		case f.code == 's':
			m.ArgError(1, "option 's' has no fixed size")
		case f.code == 'c' && f.size == 0:
			m.ArgError(1, "option 'c0' has no fixed size")
		}
		size += f.padding(size) + f.size
	}
	return m.Return(vm.Int(size))
}

func writeInteger(out vm.Buffer, n uint64, size int, littleEndian bool) {
	for i := range size {
		if !littleEndian {
			i = size - 1 - i
		}
		out.AddByte(byte(n >> (8 * i)))
	}
}

// readInteger keeps the low 64 bits.
func readInteger(bytes string, littleEndian bool) (n uint64) {
	for i := range len(bytes) {
		if littleEndian {
			i = len(bytes) - 1 - i
		}
		n = n<<8 | uint64(bytes[i])
	}
	return n
}

// signed extends the sign of an integer of some bytes.
func signed(n uint64, size int) int64 {
	unused := max(0, 64-8*size)
	return int64(n<<unused) >> unused
}
