package fmath

import "math"

// wide is the unevaluated sum of two floats, which has about 106 bits. Every
// product is explicitly rounded or explicitly fused, so no compiler has a choice.
type wide struct{ hi, lo float64 }

func widen(f float64) wide { return wide{hi: f} }

func exactSum(a, b float64) wide {
	sum := a + b
	part := sum - a
	return wide{sum, (a - (sum - part)) + (b - part)}
}

func (a wide) neg() wide { return wide{-a.hi, -a.lo} }

func (a wide) add(b wide) wide {
	high, low := exactSum(a.hi, b.hi), exactSum(a.lo, b.lo)
	high = exactSum(high.hi, high.lo+low.hi)
	return exactSum(high.hi, high.lo+low.lo)
}

func (a wide) sub(b wide) wide { return a.add(b.neg()) }

func (a wide) mul(b wide) wide {
	product := float64(a.hi * b.hi)
	return exactSum(product, math.FMA(a.hi, b.lo, math.FMA(a.lo, b.hi, math.FMA(a.hi, b.hi, -product))))
}

func (a wide) div(b wide) wide {
	quotient := float64(a.hi / b.hi)
	return exactSum(quotient, float64(a.sub(b.mul(widen(quotient))).hi/b.hi))
}

func (a wide) sqrt() wide {
	root := math.Sqrt(a.hi)
	if root == 0 {
		return wide{}
	}
	return exactSum(root, float64(a.sub(widen(root).mul(widen(root))).hi/(root+root)))
}

// negligible reports whether a term can no longer change how a sum rounds.
func negligible(term, sum wide) bool { return !(math.Abs(term.hi) > float64(math.Abs(sum.hi)*0x1p-90)) }

// oddSeries returns x + x·r/3 + x·r²/5 + …, which is atanh(x) for r = x² and atan(x) for r = -x².
func oddSeries(x, r wide) wide {
	sum := x
	for n, power := 3.0, x.mul(r); !negligible(power, sum); n, power = n+2, power.mul(r) {
		sum = sum.add(power.div(widen(n)))
	}
	return sum
}

// taylor returns x^first/first! and the terms after it, every stride-th, where
// each is the one before times ratio over the factorial's further factors.
func taylor(term, ratio wide, first, stride float64) wide {
	sum := term
	for n := first; !negligible(term, sum); n += stride {
		factors := n + 1
		if stride == 2 {
			factors = float64(factors * (n + 2))
		}
		term = term.mul(ratio).div(widen(factors))
		sum = sum.add(term)
	}
	return sum
}
