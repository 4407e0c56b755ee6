package sandbox

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// registrar is redis.register_function, and what the library that is loading has registered.
type registrar struct {
	functions []dialect.Function
	// callbacks lists their code in the same order. It is nil if no library is loading.
	callbacks *vm.Table
}

const given = " given to redis.register_function"

func (r *registrar) register(m *vm.Machine) int {
	var f dialect.Function
	var callback vm.Value
	switch {
	case r.callbacks == nil:
		raise(m, "ERR redis.register_function can only be called on FUNCTION LOAD command")
	case m.ArgCount() == 1:
		f, callback = namedArguments(m)
	case m.ArgCount() == 2:
		f.Name = stringOr(m, m.Arg(1), "ERR first argument to redis.register_function must be a string")
		callback = functionOr(m, m.Arg(2), "ERR second argument to redis.register_function must be a function")
	default:
		raise(m, "ERR wrong number of arguments to redis.register_function")
	}
	m.Step(len(r.functions))
	check(m, dialect.CheckNew(r.functions, f.Name))
	r.functions = append(r.functions, f)
	m.SetAt(r.callbacks, len(r.functions), callback)
	return 0
}

func namedArguments(m *vm.Machine) (f dialect.Function, callback vm.Value) {
	t, named := m.Arg(1).Table(), false
	if t == nil {
		raise(m, "ERR calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	for key, value := range m.Pairs(t) {
		switch strings.ToLower(stringOr(m, key, "ERR named argument key"+given+" is not a string")) {
		case "function_name":
			f.Name, named = stringOr(m, value, "ERR function_name argument"+given+" must be a string"), true
		case "description":
			f.Description = new(stringOr(m, value, "ERR description argument"+given+" must be a string"))
		case "callback":
			callback = functionOr(m, value, "ERR callback argument"+given+" must be a function")
		case "flags":
			f.Flags = flagList(m, value.Table())
		default:
			raise(m, "ERR unknown argument"+given)
		}
	}
	if !named {
		raise(m, "ERR redis.register_function must get a function name argument")
	}
	return f, functionOr(m, callback, "ERR redis.register_function must get a callback argument")
}

func flagList(m *vm.Machine, list *vm.Table) (flags dialect.Flags) {
	const unknown = "ERR unknown flag given"
	if list == nil {
		raise(m, "ERR flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; !m.At(list, i).IsNil(); i++ {
		if !flags.Add(strings.ToLower(stringOr(m, m.At(list, i), unknown))) {
			raise(m, unknown)
		}
	}
	return flags
}

// stringOr returns a copy, which keeps no other string alive.
func stringOr(m *vm.Machine, value vm.Value, otherwise string) string {
	text, ok := m.ToString(value)
	if !ok {
		raise(m, otherwise)
	}
	m.Step(1 + len(text))
	return strings.Clone(text)
}

func functionOr(m *vm.Machine, value vm.Value, otherwise string) vm.Value {
	if value.Function() == nil {
		raise(m, otherwise)
	}
	return value
}
