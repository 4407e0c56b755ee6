package stdlib

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/fmath"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

func mathFields(m *vm.Machine, random *generator) []vm.Field {
	const radiansPerDegree = math.Pi / 180
	functions := Functions{
		"abs": unary(0, math.Abs), "ceil": unary(0, math.Ceil), "floor": unary(0, math.Floor), "sqrt": unary(0, math.Sqrt),
		"deg": unary(0, func(x float64) float64 { return x / radiansPerDegree }),
		"rad": unary(0, func(x float64) float64 { return x * radiansPerDegree }),
		"exp": unary(fmath.QuickSteps, fmath.QuickExp), "log": unary(fmath.QuickSteps, fmath.QuickLog),
		"sin": unary(fmath.QuickSteps, fmath.QuickSin), "cos": unary(fmath.QuickSteps, fmath.QuickCos),
		"atan2": arcTangent, "fmod": remainder, "mod": remainder, "frexp": splitExponent, "modf": splitFraction,
		"ldexp":  func(m *vm.Machine) int { return m.Return(vm.Number(math.Ldexp(m.NumberArg(1), m.IntArg(2)))) },
		"pow":    func(m *vm.Machine) int { return m.Return(vm.Number(m.Power(m.NumberArg(1), m.NumberArg(2)))) },
		"max":    extreme(func(a, b float64) bool { return a > b }),
		"min":    extreme(func(a, b float64) bool { return a < b }),
		"random": random.draw, "randomseed": random.choose,
	}
	for name, function := range map[string]func(float64) float64{
		"log10": fmath.Log10, "tan": fmath.Tan, "asin": fmath.Asin, "acos": fmath.Acos, "atan": fmath.Atan,
		"sinh": fmath.Sinh, "cosh": fmath.Cosh, "tanh": fmath.Tanh,
	} {
		functions[name] = unary(fmath.Steps, function)
	}
	return append(Fields(m, functions),
		vm.Field{Name: "huge", Value: vm.Number(math.Inf(1))}, vm.Field{Name: "pi", Value: vm.Number(math.Pi)})
}

func unary(steps int, function func(float64) float64) vm.Native {
	return func(m *vm.Machine) int {
		m.Step(steps)
		return m.Return(vm.Number(function(m.NumberArg(1))))
	}
}

func arcTangent(m *vm.Machine) int {
	m.Step(fmath.Steps)
	return m.Return(vm.Number(fmath.Atan2(m.NumberArg(1), m.NumberArg(2))))
}

func remainder(m *vm.Machine) int {
	x, y := m.NumberArg(1), m.NumberArg(2)
	if a, b := number.Int(x), number.Int(y); a > 0 && b > 0 && float64(a) == x && float64(b) == y {
		return m.Return(vm.Number(float64(a % b)))
	}
	_, high := math.Frexp(x)
	_, low := math.Frexp(y)
	m.Step(max(0, high-low)) // Mod subtracts once for each bit of the quotient
	return m.Return(vm.Number(math.Mod(x, y)))
}

func splitExponent(m *vm.Machine) int {
	fraction, exponent := math.Frexp(m.NumberArg(1))
	return m.Return(vm.Number(fraction), vm.Int(exponent))
}

func splitFraction(m *vm.Machine) int {
	whole, fraction := math.Modf(m.NumberArg(1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return m.Return(vm.Number(whole), vm.Number(fraction))
}

func extreme(beats func(a, b float64) bool) vm.Native {
	return func(m *vm.Machine) int {
		best := m.NumberArg(1)
		for i := 2; i <= m.ArgCount(); i++ {
			if x := m.NumberArg(i); beats(x, best) {
				best = x
			}
		}
		return m.Return(vm.Number(best))
	}
}

// generator is POSIX's lrand48, so that a chosen seed gives the numbers that it does in Redis.
type generator struct {
	// seed is nil once state is set.
	seed  func() uint64
	state uint64
}

func (g *generator) choose(m *vm.Machine) int {
	*g = generator{state: uint64(uint32(m.IntArg(1)))<<16 | 0x330e}
	return 0
}

func (g *generator) fraction() float64 {
	if g.seed != nil {
		*g = generator{state: g.seed()}
	}
	g.state = (g.state*0x5deece66d + 0xb) & (1<<48 - 1)
	return float64((g.state>>17)%math.MaxInt32) / math.MaxInt32
}

func (g *generator) draw(m *vm.Machine) int {
	fraction, low := g.fraction(), 1
	switch m.ArgCount() {
	case 0:
		return m.Return(vm.Number(fraction))
	case 1:
	case 2:
		low = m.IntArg(1)
	default:
		m.Errorf("wrong number of arguments")
	}
	high := m.IntArg(m.ArgCount())
	if low > high {
		m.ArgError(m.ArgCount(), "interval is empty")
	}
	return m.Return(vm.Number(math.Floor(fraction*float64(high-low+1)) + float64(low)))
}
