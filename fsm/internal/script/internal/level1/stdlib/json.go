package stdlib

import (
	"fmt"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

type jsonSettings struct{ portable.JSONSettings }

func (s *jsonSettings) fields(m *vm.Machine) []vm.Field {
	return append(Fields(m, Functions{
		"encode":                  s.encode,
		"decode":                  s.decode,
		"new":                     newJSON,
		"encode_sparse_array":     settings(toggleSetting(&s.ConvertSparse), intSetting(&s.SparseRatio, 0, math.MaxInt32), intSetting(&s.SparseSafe, 0, math.MaxInt32)),
		"encode_max_depth":        settings(intSetting(&s.EncodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        settings(intSetting(&s.DecodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": settings(intSetting(&s.Precision, 1, 14)),
		"encode_keep_buffer":      settings(toggleSetting(&s.KeepBuffer)),
		"encode_invalid_numbers":  settings(toggleSetting(&s.EncodeInvalid, "null")),
		"decode_invalid_numbers":  settings(toggleSetting(&s.DecodeInvalid)),
	}),
		vm.Field{Name: "null", Value: vm.Null{}},
		vm.Field{Name: "_NAME", Value: vm.String("cjson")},
		vm.Field{Name: "_VERSION", Value: vm.String("2.1.0")})
}

// newJSON returns a cjson with settings of its own.
func newJSON(m *vm.Machine) int {
	const steps, bytes = 200, 2 << 10
	m.Step(steps)
	m.Allocate(bytes)
	own, t := jsonSettings{portable.DefaultJSONSettings()}, m.NewTable()
	for _, field := range own.fields(m) {
		m.RawSet(t, vm.String(field.Name), field.Value)
	}
	return m.Return(t)
}

// setting changes a value unless its argument is nil, and returns the value.
type setting func(m *vm.Machine, arg int) vm.Value

func settings(each ...setting) vm.Native {
	return func(m *vm.Machine) int {
		if m.ArgCount() > len(each) {
			m.ArgError(len(each)+1, "found too many arguments")
		}
		m.Keep(len(each))
		for i, set := range each {
			m.Push(set(m, i+1))
		}
		return len(each)
	}
}

func intSetting(value *int, least, most int) setting {
	return func(m *vm.Machine, arg int) vm.Value {
		n := m.OptionalInt(arg, *value)
		if n < least || n > most {
			m.ArgError(1, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*value = n
		return vm.Number(n)
	}
}

func toggleSetting(value *portable.Toggle, extra ...portable.Toggle) setting {
	return func(m *vm.Machine, arg int) vm.Value {
		switch given := m.Arg(arg); given {
		case vm.Nil():
		case vm.Bool(true), vm.String(portable.On):
			*value = portable.On
		case vm.Bool(false), vm.String(portable.Off):
			*value = portable.Off
		default:
			chosen := portable.Toggle(m.StringArg(arg))
			if len(extra) == 0 || chosen != extra[0] {
				m.ArgError(arg, "invalid option '"+string(chosen)+"'")
			}
			*value = chosen
		}
		if *value == portable.On || *value == portable.Off {
			return vm.Bool(*value == portable.On)
		}
		return vm.String(*value)
	}
}
