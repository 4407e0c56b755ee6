package stdlib

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/fmath"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// mathFields has quicker ways than level 1 to the functions that loops use most.
func mathFields(m *vm.Machine, random *portable.Generator) []vm.Field {
	shared := portable.MathFunctions(random)
	for name, quick := range map[string]func(float64) float64{
		"exp": fmath.QuickExp, "log": fmath.QuickLog, "sin": fmath.QuickSin, "cos": fmath.QuickCos,
	} {
		shared[name] = portable.Unary(fmath.QuickSteps, quick)
	}
	functions, remainder := adopt(shared), shared["fmod"]
	functions["floor"] = func(m *vm.Machine) int { return m.PushNumber(math.Floor(m.NumberArg(1))) }
	functions["pow"] = func(m *vm.Machine) int { return m.PushNumber(m.Power(m.NumberArg(1), m.NumberArg(2))) }
	functions["fmod"] = func(m *vm.Machine) int {
		x, y := m.NumberArg(1), m.NumberArg(2)
		if a, b := number.Int(x), number.Int(y); a > 0 && b > 0 && float64(a) == x && float64(b) == y {
			return m.PushNumber(float64(a % b))
		}
		return remainder(m)
	}
	return append(Fields(m, functions), vm.Field{Name: "huge", Value: vm.Number(math.Inf(1))}, vm.Field{Name: "pi", Value: vm.Number(math.Pi)})
}

func format(m *vm.Machine) int {
	template, _ := m.Arg(1).Text()
	m.Step(len(template) / bytesPerLoopStep)
	return built(m, portable.Format)
}

func structFunctions() Functions {
	functions := adopt(map[string]portable.Function{"size": portable.StructSize})
	functions["pack"] = func(m *vm.Machine) int {
		m.Push(vm.Nil()) // Redis reports the first missing argument as nil
		return built(m, portable.PackStruct)
	}
	functions["unpack"] = func(m *vm.Machine) int {
		format, data, position := m.StringArg(1), m.StringArg(2), m.OptionalInt(3, 1)
		m.Truncate(0)
		return portable.UnpackStruct(m, format, data, position)
	}
	return functions
}

// built returns the string that a function writes.
func built(m *vm.Machine, write func(portable.Machine, portable.Buffer)) int {
	out := m.NewBuffer()
	write(m, out)
	return m.Return(out.Value())
}

func adopt(functions map[string]portable.Function) Functions {
	natives := Functions{}
	for name, function := range functions {
		natives[name] = func(m *vm.Machine) int { return function(m) }
	}
	return natives
}
