// Package fmath has elementary functions that give the same bits on every processor.
//
// Package math does not: it has assembly for some processors, and the compiler
// fuses its multiplications on others. These work in twice the precision and
// round once, so they also nearly always agree with the C library that Redis uses.
package fmath

import "math"

// Steps is about how many Lua instructions take as long as one function here.
const Steps = 60

// The error of each constant as a float64 is its low half.
const (
	ln2Hi, ln10Hi, halfPiHi = 0x1.62e42fefa39efp-1, 0x1.26bb1bbb55516p+1, 0x1.921fb54442d18p+0
	ln2Lo, ln10Lo, halfPiLo = math.Ln2 - ln2Hi, math.Ln10 - ln10Hi, math.Pi/2 - halfPiHi
)

// maxExponent is beyond where e^x overflows or vanishes.
const maxExponent = 800

func ordinary(x float64) bool { return x != 0 && !math.IsInf(x, 0) && !math.IsNaN(x) }

// exp returns e^x as fraction × 2^power.
func exp(x wide) (fraction wide, power int) {
	k := math.Round(float64(x.hi / ln2Hi))
	return taylor(widen(1), x.sub(wide{ln2Hi, ln2Lo}.mul(widen(k))), 0, 1), int(k)
}

func roundedExp(x wide) float64 {
	fraction, power := exp(x)
	return math.Ldexp(fraction.hi, power)
}

func log(x float64) wide {
	fraction, power := math.Frexp(x)
	if fraction < math.Sqrt2/2 {
		fraction, power = fraction+fraction, power-1
	}
	s := widen(fraction - 1).div(exactSum(fraction, 1))
	half := oddSeries(s, s.mul(s))
	return half.add(half).add(wide{ln2Hi, ln2Lo}.mul(widen(float64(power))))
}

// Exp returns e^x.
func Exp(x float64) float64 {
	if math.IsNaN(x) {
		return x
	}
	return roundedExp(widen(max(-maxExponent, min(x, maxExponent))))
}

// Log returns the natural logarithm.
func Log(x float64) float64 {
	if !ordinary(x) || x < 0 {
		return math.Log(x) // special values are exact
	}
	return log(x).hi
}

// Log10 returns the decimal logarithm.
func Log10(x float64) float64 {
	if !ordinary(x) || x < 0 {
		return math.Log(x)
	}
	return log(x).div(wide{ln10Hi, ln10Lo}).hi
}

// Pow returns x^y.
func Pow(x, y float64) float64 {
	whole := y == math.Trunc(y)
	switch {
	case !ordinary(x) || !ordinary(y):
		return math.Pow(x, y)
	case x < 0 && !whole:
		return math.NaN()
	case x < 0 && math.Abs(y) < 1<<53 && int64(y)%2 != 0:
		return -Pow(-x, y)
	case x < 0:
		return Pow(-x, y)
	case x == 1:
		return 1
	case whole && y > 0 && y <= 64 && x > 0x1p-14 && x < 0x1p14:
		return wholePow(x, int(y))
	}
	logarithm := log(x)
	if estimate := float64(logarithm.hi * y); math.Abs(estimate) > maxExponent {
		return Exp(estimate)
	}
	return roundedExp(logarithm.mul(widen(y)))
}

// wholePow is quicker, and exact for results that lie halfway between two floats.
func wholePow(x float64, n int) float64 {
	result := widen(1)
	for square := widen(x); n > 0; n, square = n/2, square.mul(square) {
		if n%2 == 1 {
			result = result.mul(square)
		}
	}
	return result.hi
}

// hyperbolic returns sinh |x| and cosh x, both divided by 2^power.
func hyperbolic(x float64) (sinh, cosh wide, power int) {
	w := widen(min(math.Abs(x), maxExponent))
	if w.hi < 1 {
		return taylor(w, w.mul(w), 1, 2), taylor(widen(1), w.mul(w), 0, 2), 0
	}
	fraction, power := exp(w)
	inverse := widen(math.Ldexp(1, -2*power)).div(fraction)
	return fraction.sub(inverse), fraction.add(inverse), power - 1
}

// Sinh returns the hyperbolic sine.
func Sinh(x float64) float64 {
	if !ordinary(x) {
		return x
	}
	sinh, _, power := hyperbolic(x)
	return math.Copysign(math.Ldexp(sinh.hi, power), x)
}

// Cosh returns the hyperbolic cosine.
func Cosh(x float64) float64 {
	if math.IsNaN(x) {
		return x
	}
	_, cosh, power := hyperbolic(x)
	return math.Ldexp(cosh.hi, power)
}

// Tanh returns the hyperbolic tangent.
func Tanh(x float64) float64 {
	if math.IsNaN(x) {
		return x
	}
	sinh, cosh, _ := hyperbolic(x)
	return math.Copysign(sinh.div(cosh).hi, x)
}
