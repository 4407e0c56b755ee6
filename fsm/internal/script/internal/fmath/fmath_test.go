package fmath

import (
	"encoding/binary"
	"hash/crc64"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

type twins struct{ ours, standard func(x, y float64) float64 }

func functions() map[string]twins {
	unary := func(ours, standard func(float64) float64) twins {
		return twins{func(x, _ float64) float64 { return ours(x) }, func(x, _ float64) float64 { return standard(x) }}
	}
	return map[string]twins{
		"exp": unary(Exp, math.Exp), "log": unary(Log, math.Log), "log10": unary(Log10, math.Log10),
		"sin": unary(Sin, math.Sin), "cos": unary(Cos, math.Cos), "tan": unary(Tan, math.Tan),
		"asin": unary(Asin, math.Asin), "acos": unary(Acos, math.Acos), "atan": unary(Atan, math.Atan),
		"sinh": unary(Sinh, math.Sinh), "cosh": unary(Cosh, math.Cosh), "tanh": unary(Tanh, math.Tanh),
		"pow": {Pow, math.Pow}, "atan2": {Atan2, math.Atan2},
	}
}

func inputs() []float64 {
	random := rand.NewPCG(1, 2)
	values := []float64{0, math.Copysign(0, -1), 1, -1, 2, -3, 0.5, 10, 1e-300, 800, -800, math.Inf(1), math.Inf(-1), math.NaN()}
	for range 60 {
		values = append(values, math.Ldexp(float64(int64(random.Uint64())), int(random.Uint64()%16)-72))
	}
	return values
}

func TestCloseToPackageMath(t *testing.T) {
	for name, f := range functions() {
		for _, x := range inputs() {
			for _, y := range inputs() {
				got, want := f.ours(x, y), f.standard(x, y)
				same := got == want || (math.IsNaN(got) && math.IsNaN(want))
				if !same && !(math.Abs(got-want) <= 1e-12*math.Abs(want)) {
					t.Fatalf("%s(%v, %v) = %v, want %v", name, x, y, got, want)
				}
			}
		}
	}
}

func TestExtremeAnglesStayInRange(t *testing.T) {
	for _, x := range []float64{1e15, -1e22, 1e300, math.MaxFloat64, math.SmallestNonzeroFloat64} {
		if sin, cos := Sin(x), Cos(x); !(math.Abs(sin*sin+cos*cos-1) < 1e-15) {
			t.Errorf("at %v, sin is %v and cos is %v", x, sin, cos)
		}
	}
}

// The results are replicated state. A processor or a change that alters one
// would make nodes diverge.
func TestResultsNeverChange(t *testing.T) {
	sum, all := crc64.New(crc64.MakeTable(crc64.ECMA)), functions()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		for _, x := range inputs() {
			for _, y := range inputs()[:20] {
				if result := all[name].ours(x, y); !math.IsNaN(result) {
					sum.Write(binary.BigEndian.AppendUint64(nil, math.Float64bits(result)))
				}
			}
		}
	}
	if got, want := sum.Sum64(), uint64(0x638776354f830750); got != want {
		t.Errorf("the results sum to %#x, want %#x", got, want)
	}
}
