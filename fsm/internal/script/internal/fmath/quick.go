package fmath

import (
	"math"
	"sync"
)

// The quick functions estimate a result to about 66 bits, from a table and a short series.
// If all that lies within the estimate's error rounds to one float, that is the answer.
// Otherwise, in under one call of a hundred, they ask the function of the plain name.

// QuickSteps is Steps for these.
const QuickSteps = 12

const (
	// divisions is how many entries a table has for each doubling, or for a full turn.
	divisions = 256
	// quickError bounds the relative error of an estimate, with some bits to spare.
	quickError = 0x1p-65
	// maxQuickExponent keeps e^x among the normal floats.
	maxQuickExponent = 700
)

type tables struct {
	// inverses[i] is near divisions/i, and logs[i] is minus its logarithm.
	inverses [2 * divisions]float64
	logs     [2 * divisions]wide
	// powers[i] is 2^(i/divisions), and sines[i] is the sine of i/divisions of a turn.
	powers, sines [divisions]wide
}

var quickTables = sync.OnceValue(func() *tables {
	t := new(tables)
	for i := divisions * 3 / 4; i <= divisions*3/2; i++ {
		t.inverses[i] = divisions / float64(i)
		t.logs[i] = log(t.inverses[i]).neg()
	}
	for i := range divisions {
		t.powers[i] = taylor(widen(1), wide{ln2Hi, ln2Lo}.mul(widen(float64(i)/divisions)), 0, 1)
	}
	for i := 1; i <= divisions/4; i++ {
		angle := wide{halfPiHi, halfPiLo}.mul(widen(4 * float64(i) / divisions))
		sine := taylor(angle, angle.mul(angle).neg(), 1, 2)
		t.sines[i], t.sines[divisions/2-i], t.sines[divisions/2+i], t.sines[divisions-i] = sine, sine, sine.neg(), sine.neg()
	}
	return t
})

func exactProduct(a, b float64) wide {
	product := float64(a * b)
	return wide{product, math.FMA(a, b, -product)}
}

// rounded returns the float that is nearest to an estimate, if its error leaves no doubt of that.
func (a wide) rounded(maxError float64) (f float64, certain bool) {
	f = a.hi + (a.lo + maxError)
	return f, f == a.hi+(a.lo-maxError)
}

// series returns the polynomial with five coefficients, the constant one first.
func series(x, c0, c1, c2, c3, c4 float64) float64 {
	return math.FMA(math.FMA(math.FMA(math.FMA(c4, x, c3), x, c2), x, c1), x, c0)
}

// reduce returns x as k units and a rest, which is at most about half a unit.
func reduce(x, unit wide) (k int, rest wide) {
	const shifter = 0x1.8p52 // adding it rounds to an integer
	whole := (float64(x.hi*(1/unit.hi)) + shifter) - shifter
	product := exactProduct(whole, unit.hi)
	rest = exactSum(x.hi, -product.hi)
	return int(whole), exactSum(rest.hi, rest.lo+math.FMA(-whole, unit.lo, x.lo-product.lo))
}

func isNormal(x float64) bool { return x >= 0x1p-1022 && x <= math.MaxFloat64 }

func estimateLog(x float64) wide {
	const fractionBits = 52
	bits := math.Float64bits(x)
	power := int64(bits-math.Float64bits(0.75)) >> fractionBits
	fraction := math.Float64frombits(bits - uint64(power)<<fractionBits) // from 0.75 up to 1.5
	t, i := quickTables(), int(math.FMA(fraction, divisions, 0.5))

	near1 := exactProduct(fraction, t.inverses[i])
	r := exactSum(near1.hi-1, near1.lo)
	square, scale := exactProduct(r.hi, r.hi), exactProduct(float64(power), ln2Hi)
	first := exactSum(scale.hi, t.logs[i].hi)
	second := exactSum(first.hi, r.hi)
	third := exactSum(second.hi, float64(square.hi*-0.5))
	low := math.FMA(float64(power), ln2Lo, scale.lo) + t.logs[i].lo + first.lo + second.lo + third.lo
	low = math.FMA(square.lo, -0.5, math.FMA(r.lo, 1-r.hi, low))
	tail := series(r.hi, 1.0/3, -1.0/4, 1.0/5, -1.0/6, math.FMA(r.hi, -1.0/8, 1.0/7))
	return exactSum(third.hi, math.FMA(float64(square.hi*r.hi), tail, low))
}

// quickExp returns e^x, given the error of x.
func quickExp(x wide, maxError float64) (f float64, certain bool) {
	if !(math.Abs(x.hi) < maxQuickExponent) {
		return 0, false
	}
	k, r := reduce(x, wide{ln2Hi / divisions, ln2Lo / divisions})
	power := quickTables().powers[k&(divisions-1)]
	tail := math.FMA(float64(r.hi*r.hi), series(r.hi, 1.0/2, 1.0/6, 1.0/24, 1.0/120, 1.0/720), r.lo)
	product := exactProduct(power.hi, r.hi)
	sum := exactSum(power.hi, product.hi)
	sum.lo += math.FMA(power.hi, tail, math.FMA(power.lo, r.hi, power.lo+product.lo))
	f, certain = sum.rounded(float64(2 * (quickError + maxError)))
	return math.Float64frombits(math.Float64bits(f) + uint64(k&^(divisions-1)/divisions)<<52), certain
}

// QuickExp is Exp.
func QuickExp(x float64) float64 {
	if f, certain := quickExp(widen(x), 0); certain {
		return f
	}
	return Exp(x)
}

// QuickLog is Log.
func QuickLog(x float64) float64 {
	if isNormal(x) {
		estimate := estimateLog(x)
		if f, certain := estimate.rounded(float64(estimate.hi * quickError)); certain {
			return f
		}
	}
	return Log(x)
}

// QuickPow is Pow, but that it rounds a square exactly.
func QuickPow(x, y float64) float64 {
	switch {
	case y == 2:
		return x * x
	case !isNormal(x):
	case y == 0.5:
		return math.Sqrt(x)
	case x == 2 && math.Abs(y) < 1000 && y == float64(int(y)):
		return math.Ldexp(1, int(y))
	default:
		exponent := estimateLog(x).mul(widen(y))
		if f, certain := quickExp(exponent, float64(math.Abs(exponent.hi)*quickError)); certain {
			return f
		}
	}
	return Pow(x, y)
}

// quickSin returns the sine of x and some divisions of a turn.
func quickSin(x float64, shift int) (f float64, certain bool) {
	if size := math.Abs(x); !(size > 0x1p-100 && size < 0x1p20) {
		return 0, false
	}
	k, r := reduce(widen(x), wide{4 * halfPiHi / divisions, 4 * halfPiLo / divisions})
	sines := &quickTables().sines
	sine, cosine := sines[(k+shift)&(divisions-1)], sines[(k+shift+divisions/4)&(divisions-1)]
	square := float64(r.hi * r.hi)
	cosTail := math.FMA(square, series(square, -1.0/2, 1.0/24, -1.0/720, 1.0/40320, 0), -float64(r.hi*r.lo))
	sinTail := math.FMA(float64(square*r.hi), series(square, -1.0/6, 1.0/120, -1.0/5040, 1.0/362880, 0), r.lo)
	product := exactProduct(cosine.hi, r.hi)
	sum := exactSum(sine.hi, product.hi)
	sum.lo += math.FMA(sine.hi, cosTail, math.FMA(cosine.hi, sinTail, math.FMA(cosine.lo, r.hi, sine.lo+product.lo)))
	return sum.rounded(math.FMA(math.Abs(sine.hi)+math.Abs(r.hi), 8*quickError, float64(math.Abs(x)*0x1p-95)))
}

// QuickSin is Sin.
func QuickSin(x float64) float64 {
	if f, certain := quickSin(x, 0); certain {
		return f
	}
	return Sin(x)
}

// QuickCos is Cos.
func QuickCos(x float64) float64 {
	if f, certain := quickSin(x, divisions/4); certain {
		return f
	}
	return Cos(x)
}
