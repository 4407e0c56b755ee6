// Package longdouble is the arithmetic of INCRBYFLOAT and HINCRBYFLOAT.
//
// Redis computes them in C's long double, which is why 0.1 plus 0.2 is 0.3
// there. This package gives the results of the x86 format, with its 64-bit
// significand, on every processor.
package longdouble

import (
	"bytes"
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

// Sum returns a + b as Redis stores it: rounded to 17 decimals, with no exponent
// and no trailing zeros. It fails if the sum is not finite.
func Sum(a, b *Number) (text []byte, ok bool) {
	if a.IsInf() || b.IsInf() {
		return nil, false
	}
	var sum Number
	sum.value.SetPrec(precision).Add(&a.value, &b.value)
	if sum.overflows() {
		return nil, false
	}
	text = bytes.TrimRight(sum.value.Append(nil, 'f', decimals), "0")
	text = bytes.TrimSuffix(text, []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, true
}
