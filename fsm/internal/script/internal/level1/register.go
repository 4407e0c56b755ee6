package level1

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
)

// registrar is redis.register_function.
type registrar struct {
	// open is the library that is loading, or nil.
	open *registrations
}

// registrations is what one run of a library's source has registered, in order.
type registrations struct {
	functions []dialect.Function
	callbacks []*vm.Function
}

func (r *registrar) register(m *vm.Machine) int {
	var f dialect.Function
	var callback *vm.Function
	switch {
	case r.open == nil:
		raise(m, "ERR redis.register_function can only be called on FUNCTION LOAD command")
	case m.ArgCount() == 1:
		f, callback = namedArguments(m)
	case m.ArgCount() == 2:
		f.Name = stringOr(m, m.Arg(1), "ERR first argument to redis.register_function must be a string")
		callback = functionOr(m, m.Arg(2), "ERR second argument to redis.register_function must be a function")
	default:
		raise(m, "ERR wrong number of arguments to redis.register_function")
	}
	m.Step(len(f.Name) + len(r.open.functions))
	if err := dialect.CheckNew(r.open.functions, f.Name); err != nil {
		raise(m, err.Error())
	}
	r.open.functions, r.open.callbacks = append(r.open.functions, f), append(r.open.callbacks, callback)
	return 0
}

func namedArguments(m *vm.Machine) (f dialect.Function, callback *vm.Function) {
	const given = " given to redis.register_function"
	t, ok := m.Arg(1).(*vm.Table)
	if !ok {
		raise(m, "ERR calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	named := false
	for key, value := range m.Pairs(t) {
		switch strings.ToLower(stringOr(m, key, "ERR named argument key"+given+" is not a string")) {
		case "function_name":
			f.Name, named = stringOr(m, value, "ERR function_name argument"+given+" must be a string"), true
		case "description":
			f.Description = new(stringOr(m, value, "ERR description argument"+given+" must be a string"))
		case "callback":
			callback = functionOr(m, value, "ERR callback argument"+given+" must be a function")
		case "flags":
			f.Flags = flagList(m, value)
		default:
			raise(m, "ERR unknown argument"+given)
		}
	}
	switch {
	case !named:
		raise(m, "ERR redis.register_function must get a function name argument")
	case callback == nil:
		raise(m, "ERR redis.register_function must get a callback argument")
	}
	return f, callback
}

func flagList(m *vm.Machine, value vm.Value) (flags dialect.Flags) {
	const unknown = "ERR unknown flag given"
	list, ok := value.(*vm.Table)
	if !ok {
		raise(m, "ERR flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; !vm.IsNil(list.At(i)); i++ {
		if !flags.Add(strings.ToLower(stringOr(m, list.At(i), unknown))) {
			raise(m, unknown)
		}
	}
	return flags
}

func stringOr(m *vm.Machine, value vm.Value, otherwise string) string {
	text, ok := m.ToString(value)
	if !ok {
		raise(m, otherwise)
	}
	m.Step(len(text))
	return text
}

func functionOr(m *vm.Machine, value vm.Value, otherwise string) *vm.Function {
	function, ok := value.(*vm.Function)
	if !ok {
		raise(m, otherwise)
	}
	return function
}
