package portable

import (
	"iter"
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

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

func members(m Machine, format string) iter.Seq[member] {
	const maxIntBytes, nativeAlignment = 32, 8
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

// PackStruct is struct.pack.
func PackStruct(m Machine, out Buffer) {
	arg := 1
	for f := range members(m, m.StringArg(1)) {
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
			add(out, m.StringArg(arg), "\x00")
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
}

// UnpackStruct is struct.unpack, given its arguments, which must have left the stack.
func UnpackStruct(m Machine, format, data string, position int) int {
	at := position - 1
	if at < 0 {
		m.ArgError(3, "offset must be 1 or greater")
	}
	take := func(size int) string {
		if size < 0 || size > len(data)-at {
			m.ArgError(2, "data string too short")
		}
		at += size
		return data[at-size : at]
	}
	for f := range members(m, format) {
		if m.ArgCount() >= MaxResults {
			m.Errorf("stack overflow (too many results)")
		}
		take(f.padding(at))
		switch bytes := take(f.size); {
		case f.code == 'x':
		case f.code == 'f':
			m.PushNumber(float64(math.Float32frombits(uint32(readInteger(bytes, f.littleEndian)))))
		case f.code == 'd':
			m.PushNumber(math.Float64frombits(readInteger(bytes, f.littleEndian)))
		case f.code == 's':
			size := strings.IndexByte(data[at:], 0)
			if size < 0 {
				m.Scan(len(data) - at)
				m.Errorf("unfinished string in data")
			}
			m.Scan(size)
			m.PushSubstring(take(size + 1)[:size])
		case f.code == 'c' && f.size == 0: // the value before it is its size
			size, ok := m.PopNumber()
			if !ok {
				m.Errorf("format 'c0' needs a previous size")
			}
			m.PushSubstring(take(int(number.Int(size))))
		case f.code == 'c':
			m.PushSubstring(bytes)
		case f.code&lowerCaseBit != 0:
			m.PushNumber(float64(signed(readInteger(bytes, f.littleEndian), f.size)))
		default:
			m.PushNumber(float64(readInteger(bytes, f.littleEndian)))
		}
	}
	m.PushNumber(float64(at + 1))
	return m.ArgCount()
}

// StructSize is struct.size.
func StructSize(m Machine) int {
	size := 0
	for f := range members(m, m.StringArg(1)) {
		switch {
		case f.code == 's':
			m.ArgError(1, "option 's' has no fixed size")
		case f.code == 'c' && f.size == 0:
			m.ArgError(1, "option 'c0' has no fixed size")
		}
		size += f.padding(size) + f.size
	}
	return m.PushNumber(float64(size))
}

func writeInteger(out Buffer, n uint64, size int, littleEndian bool) {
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
