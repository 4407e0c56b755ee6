package resp

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestAppendDoublePrintsAsRedisDoes(t *testing.T) {
	for _, c := range []struct {
		f    float64
		want string
	}{
		{0, "0"},
		{math.Copysign(0, -1), "-0"},
		{math.Inf(1), "inf"},
		{math.Inf(-1), "-inf"},
		{math.NaN(), "nan"},
		{-1.5, "-1.5"},
		{0.1, "0.1"},
		{1e17, "100000000000000000"},
		{1 << 62, "4611686018427387904"},
		{1 << 63, "9223372036854776000"},
		{1e19, "1e+19"},
		{1.234567890123e19, "12345678901230000000"},
		{1e-6, "0.000001"},
		{1e-7, "1e-7"},
		{0.001234567, "0.001234567"},
		{0.0001234, "1.234e-4"},
		{1234.1234567, "1234.1234567"},
		{12345.1234567, "1.23451234567e+4"},
		{math.SmallestNonzeroFloat64, "5e-324"},
		{math.MaxFloat64, "1.7976931348623157e+308"},
		// Here Redis's digits are not the shortest.
		{1e23, "99999999999999990000000"},
		{0.0169110514, "0.016911051400000002"},
		{2.67415413e-5, "2.6741541299999998e-5"},
	} {
		if got := string(AppendDouble([]byte("x"), c.f)); got != "x"+c.want {
			t.Errorf("%g printed as %s, want %s", c.f, got[1:], c.want)
		}
	}
}

func TestAppendDoubleReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 50_000 {
		for _, f := range []float64{
			math.Float64frombits(random.Uint64() >> 2),
			random.NormFloat64() * math.Pow10(random.IntN(50)-20),
			math.Ldexp(1, i%2098-1074),
		} {
			text := string(AppendDouble(nil, f))
			if back, err := strconv.ParseFloat(text, 64); err != nil || back != f {
				t.Fatalf("%g printed as %s", f, text)
			}
		}
	}
}
