package stdlib

import (
	"fmt"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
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
		vm.Field{Name: "null", Value: vm.Null()},
		vm.Field{Name: "_NAME", Value: vm.String("cjson")},
		vm.Field{Name: "_VERSION", Value: vm.String("2.1.0")})
}

// newJSON returns a cjson with settings of its own.
func newJSON(m *vm.Machine) int {
	const steps = 200
	m.Step(steps)
	own, t := jsonSettings{portable.DefaultJSONSettings()}, m.NewTable(0, 0)
	for _, field := range own.fields(m) {
		m.RawSet(t, vm.String(field.Name), field.Value)
	}
	return m.Return(t.Value())
}

// setting changes a value unless its argument is nil, and returns the value.
type setting func(m *vm.Machine, arg int) vm.Value

func settings(each ...setting) vm.Native {
	return func(m *vm.Machine) int {
		if m.ArgCount() > len(each) {
			m.ArgError(len(each)+1, "found too many arguments")
		}
		m.Truncate(len(each))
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
		return vm.Int(n)
	}
}

func toggleSetting(value *portable.Toggle, extra ...portable.Toggle) setting {
	return func(m *vm.Machine, arg int) vm.Value {
		switch given := m.Arg(arg); {
		case given.IsNil():
		case given == vm.Bool(true):
			*value = portable.On
		case given == vm.Bool(false):
			*value = portable.Off
		default:
			chosen := portable.Toggle(m.StringArg(arg))
			if chosen != portable.On && chosen != portable.Off && !slices.Contains(extra, chosen) {
				m.ArgError(arg, "invalid option '"+string(chosen)+"'")
			}
			*value = chosen
		}
		if *value == portable.On || *value == portable.Off {
			return vm.Bool(*value == portable.On)
		}
		return vm.String(string(*value))
	}
}
