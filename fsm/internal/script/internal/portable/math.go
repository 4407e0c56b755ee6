package portable

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/fmath"
)

// MathFunctions returns the math library, but for pow and the constants.
func MathFunctions(random *Generator) map[string]Function {
	const radiansPerDegree = math.Pi / 180
	functions := map[string]Function{
		"abs": Unary(0, math.Abs), "ceil": Unary(0, math.Ceil), "floor": Unary(0, math.Floor), "sqrt": Unary(0, math.Sqrt),
		"deg":   Unary(0, func(x float64) float64 { return x / radiansPerDegree }),
		"rad":   Unary(0, func(x float64) float64 { return x * radiansPerDegree }),
		"atan2": arcTangent, "fmod": remainder, "mod": remainder, "frexp": splitExponent, "modf": splitFraction,
		"ldexp":  func(m Machine) int { return m.PushNumber(math.Ldexp(m.NumberArg(1), m.IntArg(2))) },
		"max":    extreme(func(a, b float64) bool { return a > b }),
		"min":    extreme(func(a, b float64) bool { return a < b }),
		"random": random.draw, "randomseed": random.choose,
	}
	for name, function := range map[string]func(float64) float64{
		"exp": fmath.Exp, "log": fmath.Log, "log10": fmath.Log10,
		"sin": fmath.Sin, "cos": fmath.Cos, "tan": fmath.Tan, "asin": fmath.Asin, "acos": fmath.Acos, "atan": fmath.Atan,
		"sinh": fmath.Sinh, "cosh": fmath.Cosh, "tanh": fmath.Tanh,
	} {
		functions[name] = Unary(fmath.Steps, function)
	}
	return functions
}

// Unary makes a function of one number, with a price.
func Unary(steps int, function func(float64) float64) Function {
	return func(m Machine) int {
		m.Step(steps)
		return m.PushNumber(function(m.NumberArg(1)))
	}
}

func arcTangent(m Machine) int {
	m.Step(fmath.Steps)
	return m.PushNumber(fmath.Atan2(m.NumberArg(1), m.NumberArg(2)))
}

func remainder(m Machine) int {
	x, y := m.NumberArg(1), m.NumberArg(2)
	_, high := math.Frexp(x)
	_, low := math.Frexp(y)
	m.Step(max(0, high-low)) // Mod subtracts once for each bit of the quotient
	return m.PushNumber(math.Mod(x, y))
}

func splitExponent(m Machine) int {
	fraction, exponent := math.Frexp(m.NumberArg(1))
	return m.PushNumber(fraction) + m.PushNumber(float64(exponent))
}

func splitFraction(m Machine) int {
	whole, fraction := math.Modf(m.NumberArg(1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return m.PushNumber(whole) + m.PushNumber(fraction)
}

func extreme(beats func(a, b float64) bool) Function {
	return func(m Machine) int {
		best := m.NumberArg(1)
		for i := 2; i <= m.ArgCount(); i++ {
			if x := m.NumberArg(i); beats(x, best) {
				best = x
			}
		}
		return m.PushNumber(best)
	}
}

// Generator is POSIX's lrand48, so that a chosen seed gives the numbers that it does in Redis.
type Generator struct {
	// Seed is called for the first number, unless the script has chosen one. It is then nil.
	Seed  func() uint64
	state uint64
}

func (g *Generator) choose(m Machine) int {
	*g = Generator{state: uint64(uint32(m.IntArg(1)))<<16 | 0x330e}
	return 0
}

func (g *Generator) fraction() float64 {
	if g.Seed != nil {
		*g = Generator{state: g.Seed()}
	}
	g.state = (g.state*0x5deece66d + 0xb) & (1<<48 - 1)
	return float64((g.state>>17)%math.MaxInt32) / math.MaxInt32
}

func (g *Generator) draw(m Machine) int {
	fraction, low := g.fraction(), 1
	switch m.ArgCount() {
	case 0:
		return m.PushNumber(fraction)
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
	return m.PushNumber(math.Floor(fraction*float64(high-low+1)) + float64(low))
}
