package resp

import (
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/resp/internal/grisu"
)

// AppendDouble appends f as Redis 7.2 prints a score. The text reads back as f.
func AppendDouble(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.Signbit(f):
		dst, f = append(dst, '-'), -f
	}
	switch {
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case f <= 1<<62 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	significand, scale := grisu.Decimal(f)
	var scratch [20]byte
	return appendDecimal(dst, strconv.AppendUint(scratch[:0], significand, 10), scale)
}

// appendDecimal lays out digits × 10^scale. Redis switches to an exponent at
// other thresholds than %g does, and does not pad it.
func appendDecimal(dst, digits []byte, scale int) []byte {
	const zeros = "0000000"
	whole := len(digits) + scale // digits before the point
	exponent := whole - 1
	plainFraction := scale < 0 && (scale > -7 || max(exponent, -exponent) < 4)
	switch {
	case 0 <= scale && scale <= len(zeros):
		return append(append(dst, digits...), zeros[:scale]...)
	case plainFraction && whole > 0:
		return append(append(append(dst, digits[:whole]...), '.'), digits[whole:]...)
	case plainFraction:
		return append(append(append(dst, "0."...), zeros[:-whole]...), digits...)
	}
	dst = append(dst, digits[0])
	if len(digits) > 1 {
		dst = append(append(dst, '.'), digits[1:]...)
	}
	dst = append(dst, 'e')
	if exponent >= 0 {
		dst = append(dst, '+')
	}
	return strconv.AppendInt(dst, int64(exponent), 10)
}
