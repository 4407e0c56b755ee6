// Package longdouble is the arithmetic of INCRBYFLOAT and its kin.
//
// Redis computes them in C's long double, which is why 0.1 plus 0.2 is 0.3
// there. This package gives the results of the x86 format, with its 64-bit
// significand, on every processor.
package longdouble

import (
	"bytes"
	"math"
	"math/big"
	"regexp"
)

const (
	precision = 64
	// The range of binary exponents, as big.Float counts them.
	maxExponent = 16384
	minExponent = -16445
	// maxTextBytes is the longest number that Redis reads.
	maxTextBytes = 5*1024 - 1
	decimals     = 17
)

// syntax is what C's strtold accepts, less NaN and leading space. The groups are
// a decimal significand, a hexadecimal one and an infinity.
var syntax = regexp.MustCompile(`^(?i)[+-]?(?:(\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|0x([\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d+)?|(inf|infinity))$`)

// Number is a long double other than NaN. The zero Number is 0.
type Number struct{ value big.Float }

// Parse reads a number. It refuses one too large or too small to represent.
func Parse(text []byte) (*Number, bool) {
	if len(text) > maxTextBytes {
		return nil, false
	}
	groups := syntax.FindSubmatch(text)
	if groups == nil {
		return nil, false
	}
	n := new(Number)
	if groups[3] != nil {
		n.value.SetInf(text[0] == '-')
		return n, true
	}
	if isZero(groups[1]) && isZero(groups[2]) {
		return n, true
	}
	_, _, err := n.value.SetPrec(precision).Parse(string(text), 0)
	return n, err == nil && n.value.Sign() != 0 && !n.overflows() && n.value.MantExp(nil) >= minExponent
}

func isZero(significand []byte) bool { return len(bytes.Trim(significand, "0.")) == 0 }

// IsInf reports whether n is an infinity.
func (n *Number) IsInf() bool { return n.value.IsInf() }

func (n *Number) overflows() bool { return n.IsInf() || n.value.MantExp(nil) > maxExponent }

// FromInt returns an integer, exactly.
func FromInt(whole int64) *Number {
	n := new(Number)
	n.value.SetPrec(precision).SetInt64(whole)
	return n
}

// Largest returns the finite number of the greatest magnitude.
func Largest(negative bool) *Number {
	n := new(Number)
	n.value.SetPrec(precision).SetUint64(math.MaxUint64)
	if n.value.SetMantExp(&n.value, maxExponent-precision); negative {
		return n.Negated()
	}
	return n
}

// Negated returns -n.
func (n *Number) Negated() *Number {
	negated := new(Number)
	negated.value.Neg(&n.value)
	return negated
}

// Compare orders two numbers as cmp.Compare does.
func (n *Number) Compare(other *Number) int { return n.value.Cmp(&other.value) }

// Plus returns the sum of two finite numbers, which may be an infinity.
func (n *Number) Plus(other *Number) *Number {
	sum := new(Number)
	if sum.value.SetPrec(precision).Add(&n.value, &other.value); sum.overflows() {
		sum.value.SetInf(sum.value.Signbit())
	}
	return sum
}

// Text returns a finite number as Redis stores it: rounded to 17 decimals, with no
// exponent and no trailing zeros.
func (n *Number) Text() []byte {
	text := bytes.TrimRight(n.value.Append(nil, 'f', decimals), "0")
	text = bytes.TrimSuffix(text, []byte("."))
	if string(text) == "-0" {
		return text[1:]
	}
	return text
}

// Sum returns the Text of a + b. It fails if the sum is not finite.
func Sum(a, b *Number) (text []byte, ok bool) {
	if a.IsInf() || b.IsInf() {
		return nil, false
	}
	sum := a.Plus(b)
	if sum.IsInf() {
		return nil, false
	}
	return sum.Text(), true
}
