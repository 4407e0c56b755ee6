package fmath

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestQuickFunctionsGiveTheSameBits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	inputs := []float64{0, math.Copysign(0, -1), 1, -1, 2, 10, math.Pi, 5e-324, 1e308, math.Inf(1), math.Inf(-1), math.NaN()}
	for range 10_000 {
		inputs = append(inputs, math.Ldexp(random.NormFloat64(), random.IntN(40)-25), 1+random.NormFloat64()/200,
			float64(random.IntN(1000)), float64(random.IntN(99))*math.Pi/128, math.Float64frombits(random.Uint64()))
	}
	for i, x := range inputs {
		y := inputs[random.IntN(i+1)]
		for name, results := range map[string][2]float64{
			"exp": {QuickExp(x), Exp(x)}, "log": {QuickLog(x), Log(x)}, "sin": {QuickSin(x), Sin(x)}, "cos": {QuickCos(x), Cos(x)},
			"pow": {QuickPow(x, y), Pow(x, y)}, "root": {QuickPow(x, 0.5), Pow(x, 0.5)}, "power of two": {QuickPow(2, x), Pow(2, x)},
		} {
			if quick, plain := results[0], results[1]; math.Float64bits(quick) != math.Float64bits(plain) && (!math.IsNaN(quick) || !math.IsNaN(plain)) {
				t.Fatalf("%s of %x, %x is %x, want %x", name, x, y, quick, plain)
			}
		}
	}
}
