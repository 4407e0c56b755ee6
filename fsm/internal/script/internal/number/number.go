// Package number converts Lua numbers as C does on x86-64, on any machine.
package number

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Spaces are the characters that C's isspace accepts.
const Spaces = " \t\n\v\f\r"

// Parse reads a number as strtod does, but only if it is the whole text, spaces aside.
func Parse(text string) (float64, bool) {
	text = strings.Trim(text, Spaces)
	unsigned := strings.TrimLeft(text, "+-")
	switch {
	case unsigned == "" || len(text)-len(unsigned) > 1 || strings.Contains(text, "_"):
		return 0, false
	case strings.EqualFold(unsigned, "nan"):
		return math.NaN(), true
	case len(unsigned) > 2 && strings.EqualFold(unsigned[:2], "0x") && !strings.ContainsAny(text, "pP"):
		text += "p0" // Go insists on an exponent
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}

// Format returns f as Lua prints it, which is C's %.14g.
func Format(f float64) string {
	if f != 0 && math.Abs(f) < 1e14 && f == math.Trunc(f) {
		return strconv.FormatInt(int64(f), 10)
	}
	return FormatFloat(f, 'g', 14)
}

// FormatFloat is C's %e, %f or %g. Processors disagree on the sign of a NaN, so it has none.
func FormatFloat(f float64, verb byte, precision int) string {
	switch {
	case math.IsNaN(f):
		return "nan"
	case math.IsInf(f, 1):
		return "inf"
	case math.IsInf(f, -1):
		return "-inf"
	}
	return strconv.FormatFloat(f, verb, precision, 64)
}

// Int truncates f. What does not fit gives the smallest integer; Go leaves that to the processor.
func Int(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// Uint is Int for an unsigned result. Negative numbers wrap around.
func Uint(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(Int(f-(1<<63))) ^ 1<<63
	}
	return uint64(Int(f))
}

// Bits64 is math.Float64bits with a single NaN.
func Bits64(f float64) uint64 {
	if math.IsNaN(f) {
		return 0x7ff8 << 48
	}
	return math.Float64bits(f)
}

// Bits32 is math.Float32bits with a single NaN.
func Bits32(f float64) uint32 {
	if math.IsNaN(f) {
		return 0x7fc0 << 16
	}
	return math.Float32bits(float32(f))
}

// Prefix returns as much of the start of text as strtod would read.
func Prefix(text string) string {
	signEnd := func(at int) int {
		if at < len(text) && (text[at] == '+' || text[at] == '-') {
			return at + 1
		}
		return at
	}
	runEnd := func(at int, set string) int { return len(text) - len(strings.TrimLeft(text[at:], set)) }
	has := func(at int, word string) bool { return strings.EqualFold(text[at:min(len(text), at+len(word))], word) }

	const decimal, hexadecimal = "0123456789", "0123456789abcdefABCDEF"
	start, digits, exponent := signEnd(0), decimal, "e"
	for _, word := range [...]string{"infinity", "inf", "nan"} {
		if has(start, word) {
			return text[:start+len(word)]
		}
	}
	if has(start, "0x") && runEnd(start+2, hexadecimal) > start+2 {
		start, digits, exponent = start+2, hexadecimal, "p"
	}
	end := runEnd(start, digits)
	if has(end, ".") {
		end = runEnd(end+1, digits)
	}
	if end == start || text[start:end] == "." {
		return ""
	}
	if has(end, exponent) {
		if from := signEnd(end + 1); runEnd(from, decimal) > from {
			end = runEnd(from, decimal)
		}
	}
	return text[:end]
}

// Append appends f in C's %g, with a precision from 1 to 14. Lua prints numbers with 14.
func Append(dst []byte, f float64, precision int) []byte {
	switch size := math.Abs(f); {
	case size >= 1 && size < math.Pow10(precision) && f == float64(int64(f)):
		return strconv.AppendInt(dst, int64(f), 10)
	case size <= math.MaxFloat64:
		return strconv.AppendFloat(dst, f, 'g', precision, 64)
	}
	return append(dst, FormatFloat(f, 'g', precision)...)
}

// Plain quickly reads as much of the start of text as is digits, with a point between two of
// them at most, and returns how many bytes that is. It stops where it would have to round twice.
func Plain(text string) (f float64, size int) {
	const exactDigits = 15
	var digits int64
	point := -1
	for ; size < min(len(text), exactDigits); size++ {
		if c := text[size]; c-'0' < 10 {
			digits = 10*digits + int64(c-'0')
		} else if c == '.' && point < 0 && size > 0 && size+1 < len(text) && text[size+1]-'0' < 10 {
			point = size
		} else {
			break
		}
	}
	if point < 0 {
		return float64(digits), size
	}
	return float64(digits) / math.Pow10(size-point-1), size
}
