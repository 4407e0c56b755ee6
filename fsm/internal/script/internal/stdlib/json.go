package stdlib

import (
	"fmt"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// maxJSONDepth bounds recursion, whatever a script sets.
const maxJSONDepth = 10_000

// toggle is a setting that is "on" or "off", or for one of them "null".
type toggle string

const (
	on  toggle = "on"
	off toggle = "off"
)

// jsonSettings is what a script can tell cjson. It lasts for one run.
type jsonSettings struct {
	// A list is too sparse if its largest key is above both sparseSafe and
	// sparseRatio times its number of keys. convertSparse makes it an object.
	convertSparse           toggle
	sparseRatio, sparseSafe int

	encodeDepth, decodeDepth, precision      int
	encodeInvalid, decodeInvalid, keepBuffer toggle
}

func defaultJSONSettings() jsonSettings {
	return jsonSettings{
		convertSparse: off, sparseRatio: 2, sparseSafe: 10,
		encodeDepth: 1000, decodeDepth: 1000, precision: 14,
		encodeInvalid: off, decodeInvalid: on, keepBuffer: on,
	}
}

func (s *jsonSettings) fields(m *vm.Machine) []vm.Field {
	return append(Fields(m, Functions{
		"encode":                  s.encode,
		"decode":                  s.decode,
		"new":                     newJSON,
		"encode_sparse_array":     settings(toggleSetting(&s.convertSparse), intSetting(&s.sparseRatio, 0, math.MaxInt32), intSetting(&s.sparseSafe, 0, math.MaxInt32)),
		"encode_max_depth":        settings(intSetting(&s.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        settings(intSetting(&s.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": settings(intSetting(&s.precision, 1, 14)),
		"encode_keep_buffer":      settings(toggleSetting(&s.keepBuffer)),
		"encode_invalid_numbers":  settings(toggleSetting(&s.encodeInvalid, "null")),
		"decode_invalid_numbers":  settings(toggleSetting(&s.decodeInvalid)),
	}),
		vm.Field{Name: "null", Value: vm.Null()},
		vm.Field{Name: "_NAME", Value: vm.String("cjson")},
		vm.Field{Name: "_VERSION", Value: vm.String("2.1.0")})
}

// newJSON returns a cjson with settings of its own.
func newJSON(m *vm.Machine) int {
	const steps = 200
	m.Step(steps)
	own, t := defaultJSONSettings(), m.NewTable(0, 0)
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

func toggleSetting(value *toggle, extra ...toggle) setting {
	return func(m *vm.Machine, arg int) vm.Value {
		switch given := m.Arg(arg); {
		case given.IsNil():
		case given == vm.Bool(true):
			*value = on
		case given == vm.Bool(false):
			*value = off
		default:
			chosen := toggle(m.StringArg(arg))
			if chosen != on && chosen != off && !slices.Contains(extra, chosen) {
				m.ArgError(arg, "invalid option '"+string(chosen)+"'")
			}
			*value = chosen
		}
		if *value == on || *value == off {
			return vm.Bool(*value == on)
		}
		return vm.String(string(*value))
	}
}
