package stdlib

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

func mathFields(m *vm.Machine, random *portable.Generator) []vm.Field {
	functions := adopt(portable.MathFunctions(random))
	functions["pow"] = func(m *vm.Machine) int { return m.PushNumber(m.Power(m.NumberArg(1), m.NumberArg(2))) }
	return append(Fields(m, functions), vm.Field{Name: "huge", Value: vm.Number(math.Inf(1))}, vm.Field{Name: "pi", Value: vm.Number(math.Pi)})
}

func format(m *vm.Machine) int { return built(m, portable.Format) }

func structFunctions() Functions {
	functions := adopt(map[string]portable.Function{"size": portable.StructSize})
	functions["pack"] = func(m *vm.Machine) int {
		m.Push(vm.Nil()) // Redis reports the first missing argument as nil
		return built(m, portable.PackStruct)
	}
	functions["unpack"] = func(m *vm.Machine) int {
		format, data, position := m.StringArg(1), m.StringArg(2), m.OptionalInt(3, 1)
		m.Keep(0)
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
