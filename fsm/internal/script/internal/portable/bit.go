package portable

import (
	"fmt"
	"math/bits"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// BitFunctions returns the bit library.
func BitFunctions() map[string]Function {
	return map[string]Function{
		"tobit":   func(m Machine) int { return returnBits(m, bitsArg(m, 1)) },
		"bnot":    func(m Machine) int { return returnBits(m, ^bitsArg(m, 1)) },
		"bswap":   func(m Machine) int { return returnBits(m, bits.ReverseBytes32(bitsArg(m, 1))) },
		"band":    combineBits(func(a, b uint32) uint32 { return a & b }),
		"bor":     combineBits(func(a, b uint32) uint32 { return a | b }),
		"bxor":    combineBits(func(a, b uint32) uint32 { return a ^ b }),
		"lshift":  shiftBits(func(x uint32, n int) uint32 { return x << n }),
		"rshift":  shiftBits(func(x uint32, n int) uint32 { return x >> n }),
		"arshift": shiftBits(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		"rol":     shiftBits(bits.RotateLeft32),
		"ror":     shiftBits(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		"tohex":   bitsToHex,
	}
}

// bitsArg rounds a number and keeps its low 32 bits. The addition does the
// rounding, by leaving the integer in the low bits of the significand.
func bitsArg(m Machine, n int) uint32 {
	return uint32(number.Bits64(m.NumberArg(n) + (1<<52 + 1<<51)))
}

func returnBits(m Machine, x uint32) int { return m.PushNumber(float64(int32(x))) }

func combineBits(combine func(a, b uint32) uint32) Function {
	return func(m Machine) int {
		x := bitsArg(m, 1)
		for i := m.ArgCount(); i > 1; i-- {
			x = combine(x, bitsArg(m, i))
		}
		return returnBits(m, x)
	}
}

func shiftBits(shift func(x uint32, n int) uint32) Function {
	return func(m Machine) int { return returnBits(m, shift(bitsArg(m, 1), int(bitsArg(m, 2)%32))) }
}

func bitsToHex(m Machine) int {
	const allDigits = 8
	x, digits, format := bitsArg(m, 1), int64(allDigits), "%08x"
	if m.ArgCount() > 1 {
		digits = int64(int32(bitsArg(m, 2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	m.Step(FormatSteps)
	return m.PushString(fmt.Sprintf(format, x)[allDigits-min(digits, allDigits):])
}
