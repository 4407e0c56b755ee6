package fmath

import "math"

// sincos is accurate to the last bit below about 10^13, and loses one for each doubling above.
func sincos(x float64) (sin, cos wide) {
	r, quadrant := widen(x), 0
	for math.Abs(r.hi) > 1 {
		turns := math.Round(float64(r.hi/halfPiHi) * (1 - 0x1p-53)) // the product must not overflow
		r = r.sub(widen(turns).mul(widen(halfPiHi))).sub(widen(turns).mul(widen(halfPiLo)))
		if math.Abs(turns) < 1<<62 {
			quadrant += int(int64(turns) & 3)
		}
	}
	ratio := r.mul(r).neg()
	sin, cos = taylor(r, ratio, 1, 2), taylor(widen(1), ratio, 0, 2)
	for range quadrant % 4 {
		sin, cos = cos, sin.neg()
	}
	return sin, cos
}

// Sin returns the sine.
func Sin(x float64) float64 {
	if !ordinary(x) {
		return math.Sin(x)
	}
	sin, _ := sincos(x)
	return sin.hi
}

// Cos returns the cosine.
func Cos(x float64) float64 {
	if !ordinary(x) {
		return math.Cos(x)
	}
	_, cos := sincos(x)
	return cos.hi
}

// Tan returns the tangent.
func Tan(x float64) float64 {
	if !ordinary(x) {
		return math.Tan(x)
	}
	sin, cos := sincos(x)
	return sin.div(cos).hi
}

// angle returns the direction of the point (x, y), where y is not negative.
func angle(y, x wide) wide {
	switch {
	case x.hi < 0:
		return wide{2 * halfPiHi, 2 * halfPiLo}.sub(angle(y, x.neg()))
	case y.hi > x.hi:
		return wide{halfPiHi, halfPiLo}.sub(angle(x, y))
	}
	t, one := y.div(x), widen(1)
	if t.hi < 0x1p-60 {
		return t
	}
	for range 2 { // halve the angle, so that the series is short
		t = t.div(one.add(one.add(t.mul(t)).sqrt()))
	}
	return oddSeries(t, t.mul(t).neg()).mul(widen(4))
}

// Atan2 returns the direction of the point (x, y).
func Atan2(y, x float64) float64 {
	if !ordinary(x) || !ordinary(y) {
		return math.Atan2(y, x)
	}
	return math.Copysign(angle(widen(math.Abs(y)), widen(x)).hi, y)
}

// Atan returns the inverse tangent.
func Atan(x float64) float64 { return Atan2(x, 1) }

// otherLeg returns the square root of 1 - x².
func otherLeg(x float64) wide { return exactSum(1, x).mul(exactSum(1, -x)).sqrt() }

// Asin returns the inverse sine.
func Asin(x float64) float64 {
	if !(math.Abs(x) <= 1) {
		return math.NaN()
	}
	return math.Copysign(angle(widen(math.Abs(x)), otherLeg(x)).hi, x)
}

// Acos returns the inverse cosine.
func Acos(x float64) float64 {
	if !(math.Abs(x) <= 1) {
		return math.NaN()
	}
	return angle(otherLeg(x), widen(x)).hi
}
