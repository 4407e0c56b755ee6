package geo

import "math"

// wide is the unevaluated sum of two floats, with about 106 bits of precision.
// Working that wide makes the functions below round correctly in nearly every
// case, and so agree with the C library that Redis uses.
type wide struct{ high, low float64 }

func halfPi() wide { return wide{math.Pi / 2, 6.123233995736766e-17} }

func (a wide) rounded() float64 { return a.high + a.low }

func (a wide) plus(b wide) wide {
	sum := a.high + b.high
	part := sum - a.high
	low := (a.high - (sum - part)) + (b.high - part) + a.low + b.low
	high := sum + low
	return wide{high, low - (high - sum)}
}

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	return wide{product, math.FMA(a.high, b.low, math.FMA(a.low, b.high, math.FMA(a.high, b.high, -product)))}
}

func (a wide) over(divisor float64) wide {
	quotient := float64(a.high / divisor)
	return wide{quotient, float64((math.FMA(-quotient, divisor, a.high) + a.low) / divisor)}
}

// wideTerms is how many leading terms of a series need the wide arithmetic.
const wideTerms = 3

// series sums 1 + r(1)z + r(1)r(2)z² + …, where ratio gives each r as a fraction.
func series(z wide, ratio func(n float64) (numerator, denominator float64)) wide {
	tail, term := 1.0, 1.0
	for n := wideTerms + 1.0; math.Abs(term) > 0x1p-56; n++ {
		numerator, denominator := ratio(n)
		term = term * z.high * numerator / denominator
		tail += term
	}
	sum := wide{high: tail}
	for n := float64(wideTerms); n > 0; n-- {
		numerator, denominator := ratio(n)
		sum = sum.times(z).times(wide{high: numerator}).over(denominator).plus(wide{high: 1})
	}
	return sum
}

func sin(x float64) float64 { return sinAfter(x, 0) }
func cos(x float64) float64 { return sinAfter(x, 1) }

// sinAfter returns the sine of x plus a number of quarter turns.
func sinAfter(x float64, quarterTurns int) float64 {
	turns := math.Round(x / halfPi().high)
	rest := wide{high: x}.plus(halfPi().times(wide{high: -turns}))
	quadrant := (int(math.Mod(turns, 4)) + quarterTurns) & 3
	odd := float64(1 - quadrant&1) // whether the series is the sine's, of odd powers
	result := series(rest.times(rest), func(n float64) (float64, float64) {
		power := math.FMA(2, n, odd)
		return -1, power * (power - 1)
	})
	if odd == 1 {
		result = result.times(rest)
	}
	if quadrant >= 2 {
		return -result.rounded()
	}
	return result.rounded()
}

// asin returns the arcsine of x, which is between 0 and 1.
func asin(x float64) float64 {
	switch {
	case x <= 0.5:
		return smallAsin(wide{high: x}).rounded()
	case x >= 1:
		return halfPi().high
	}
	square := float64((1 - x) / 2)
	root := math.Sqrt(square)
	half := smallAsin(wide{root, math.FMA(-root, root, square) / (root + root)})
	return halfPi().plus(half.times(wide{high: -2})).rounded()
}

func smallAsin(x wide) wide {
	return x.times(series(x.times(x), func(n float64) (float64, float64) {
		power := math.FMA(2, n, 1)
		return (power - 2) * (power - 2), power * (power - 1)
	}))
}
