// Package grisu turns a float64 into decimal digits by Loitsch's Grisu2 algorithm.
//
// Its digits always read back as the same number, but now and then they are not
// the shortest or the closest that do, which is what strconv gives. Redis uses
// Grisu2, and clients compare scores as text, so the difference would show.
package grisu

import (
	"math"
	"math/big"
	"math/bits"
	"sort"
)

// power approximates 10^decimal as fraction × 2^binary, with fraction's top bit set.
type power struct {
	fraction        uint64
	binary, decimal int
}

// powers holds every eighth power of ten, enough to scale any float64.
var powers = func() (table []power) {
	for decimal := -348; decimal <= 340; decimal += 8 {
		exact := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(decimal, -decimal))), nil))
		if decimal < 0 {
			exact.Inv(exact)
		}
		rounded := new(big.Float).SetPrec(64).SetRat(exact)
		binary := rounded.MantExp(nil) - 64
		fraction, _ := rounded.SetMantExp(rounded, -binary).Uint64()
		table = append(table, power{fraction, binary, decimal})
	}
	return table
}()

// times returns the rounded upper half of the product.
func (p power) times(x uint64) uint64 {
	high, low := bits.Mul64(p.fraction, x)
	return high + low>>63
}

// neighbourhood returns f and the points halfway to the floats on either side,
// all as multiples of 2^binary, with the top bit of high set.
func neighbourhood(f float64) (low, exact, high uint64, binary int) {
	const implicitBit = 1 << 52
	raw := math.Float64bits(f)
	mantissa, exponent := raw%implicitBit, int(raw/implicitBit)
	if exponent > 0 {
		mantissa, exponent = mantissa+implicitBit, exponent-1
	}
	shift := bits.LeadingZeros64(mantissa)
	exact, halfStep := mantissa<<shift, uint64(1)<<(shift-1)
	low = exact - halfStep
	if mantissa == implicitBit { // floats are twice as dense below a power of two
		low = exact - halfStep/2
	}
	return low, exact, exact + halfStep, exponent - 1074 - shift
}

// Decimal returns a significand and a scale such that significand × 10^scale
// reads back as f, which must be finite and above zero.
func Decimal(f float64) (significand uint64, scale int) {
	low, exact, high, binary := neighbourhood(f)

	// Scale to fixed point, with few enough fraction bits that ×10 cannot overflow.
	const maxFractionBits = 60
	fractionBits := func(p power) int { return -(binary + p.binary + 64) }
	p := powers[sort.Search(len(powers), func(i int) bool { return fractionBits(powers[i]) <= maxFractionBits })]
	one := uint64(1) << fractionBits(p)
	// Each product may be off by one, so the interval is narrowed by that much.
	low, exact, high = p.times(low)+1, p.times(exact), p.times(high)-1

	// Cut high down to the fewest digits that stay above low. Then rest is what
	// was cut off, and unit is the worth of the last digit kept.
	width, excess := high-low, high-exact
	significand, rest, unit, scale := high>>fractionBits(p), high&(one-1), one, -p.decimal
	for significand >= 10 && rest+significand%10*unit <= width {
		significand, rest, unit, scale = significand/10, rest+significand%10*unit, unit*10, scale+1
	}
	for more := rest > width; more; more = rest >= width {
		rest, width, excess = rest*10, width*10, excess*10
		significand, rest, scale = significand*10+rest>>fractionBits(p), rest&(one-1), scale-1
	}

	// Lower the last digit for as long as that comes closer to the exact value.
	for rest < excess && width-rest >= unit && (rest+unit < excess || excess-rest > rest+unit-excess) {
		significand, rest = significand-1, rest+unit
	}
	return significand, scale
}
