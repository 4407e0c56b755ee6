package bitmap

import "math"

// Field is an integer stored at any offset, most significant bit first.
type Field struct {
	Offset int64
	// Bits is from 1 to 64 if the field is signed, and otherwise to 63.
	Bits   int64
	Signed bool
}

// Overflow is what happens to a number that does not fit its field.
type Overflow uint8

// The ways to overflow.
const (
	Wrap Overflow = iota
	Saturate
	Fail
)

// Bytes returns the bytes from:to that the field lies in.
func (f Field) Bytes() (from, to int) { return int(f.Offset / 8), int((f.Offset + f.Bits + 7) / 8) }

// Get reads the field.
func (f Field) Get(s []byte) int64 {
	var n int64
	for i := range f.Bits {
		n <<= 1
		if Get(s, f.Offset+i) {
			n |= 1
		}
	}
	return f.wrap(n)
}

// Set writes the field, which must lie within s.
func (f Field) Set(s []byte, n int64) {
	for i := range f.Bits {
		Set(s, f.Offset+i, n>>(f.Bits-1-i)&1 != 0)
	}
}

// Add returns what the field holds after delta is added to n, which fits it.
func (f Field) Add(n, delta int64, overflow Overflow) (result int64, ok bool) {
	low, high := f.limits()
	sum := n + delta
	if (sum > n) == (delta > 0) && low <= sum && sum <= high {
		return sum, true
	}
	switch {
	case overflow == Wrap:
		return f.wrap(sum), true
	case delta > 0:
		return high, overflow == Saturate
	default:
		return low, overflow == Saturate
	}
}

// Fit returns what the field holds after it is set to n.
//
// Redis saturates two kinds of negative number upwards: any in an unsigned
// field, and one whose distance from the maximum overflows. So does Fit, since
// Redis must replay the command to the same bits.
func (f Field) Fit(n int64, overflow Overflow) (result int64, ok bool) {
	if _, high := f.limits(); overflow == Saturate && n < 0 && f.Bits < 64 && (!f.Signed || high-n < 0) {
		return high, true
	}
	return f.Add(0, n, overflow)
}

func (f Field) limits() (low, high int64) {
	if f.Signed {
		return math.MinInt64 >> (64 - f.Bits), math.MaxInt64 >> (64 - f.Bits)
	}
	return 0, math.MaxInt64 >> (63 - f.Bits)
}

// wrap keeps the bits of n that fit the field.
func (f Field) wrap(n int64) int64 {
	spare := 64 - f.Bits
	if f.Signed {
		return n << spare >> spare
	}
	return int64(uint64(n) << spare >> spare)
}
