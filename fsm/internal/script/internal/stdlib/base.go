package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

func baseFields(m *vm.Machine) []vm.Field {
	return append(Fields(m, Functions{
		"assert":         assert,
		"collectgarbage": collectGarbage,
		"error":          raise,
		"gcinfo":         func(m *vm.Machine) int { return m.Return(vm.Int(m.Used() >> 10)) },
		"getfenv":        func(m *vm.Machine) int { return m.Return(m.Globals(functionOrLevel(m)).Value()) },
		"getmetatable":   getMetatable,
		"ipairs":         func(m *vm.Machine) int { return m.Return(m.NextElement, m.TableArg(1).Value(), vm.Int(0)) },
		"load":           load,
		"loadstring":     loadString,
		"pairs":          func(m *vm.Machine) int { return m.Return(m.NextPair, m.TableArg(1).Value(), vm.Nil()) },
		"pcall":          protectedCall,
		"rawequal":       func(m *vm.Machine) int { return m.Return(vm.Bool(m.RawEqual(m.AnyArg(1), m.AnyArg(2)))) },
		"rawget":         func(m *vm.Machine) int { return m.Return(m.RawGet(m.TableArg(1), m.AnyArg(2))) },
		"rawset":         func(m *vm.Machine) int { m.RawSet(m.TableArg(1), m.AnyArg(2), m.AnyArg(3)); return m.Return(m.Arg(1)) },
		"select":         selectArgs,
		"setfenv":        setEnvironment,
		"setmetatable":   setMetatable,
		"tonumber":       toNumber,
		"tostring":       func(m *vm.Machine) int { return m.Return(m.Display(m.AnyArg(1))) },
		"type":           func(m *vm.Machine) int { return m.Return(vm.String(m.AnyArg(1).TypeName())) },
		"unpack":         unpack,
		"xpcall":         handledCall,
	}), vm.Field{Name: "next", Value: m.NextPair}, vm.Field{Name: "_VERSION", Value: vm.String("Lua 5.1")})
}

func assert(m *vm.Machine) int {
	if !m.AnyArg(1).Truthy() {
		m.Errorf("%s", m.OptionalString(2, "assertion failed!"))
	}
	return m.ArgCount()
}

func raise(m *vm.Machine) int {
	if level := m.OptionalInt(2, 1); level > 0 {
		if message, ok := m.ToString(m.Arg(1)); ok {
			m.Allocate(len(message))
			m.Raise(vm.String(m.Where(level) + message))
		}
	}
	m.Raise(m.Arg(1))
	return 0
}

// protectedCall is Redis's pcall, which gives the error of redis.call as a string.
func protectedCall(m *vm.Machine) int {
	m.AnyArg(1)
	ok := m.Try(m.ArgCount() - 1)
	if t := m.Arg(1).Table(); !ok && t != nil {
		if text := m.Field(t, "err"); text.Kind() == vm.KindString || text.Kind() == vm.KindNumber {
			return m.Return(vm.Bool(false), text)
		}
	}
	m.Prepend(vm.Bool(ok))
	return m.ArgCount()
}

// handledCall calls the handler once the stack has unwound. Only the debug
// library, which scripts lack, could tell.
func handledCall(m *vm.Machine) int {
	function, handler := m.Arg(1), m.AnyArg(2)
	m.Truncate(0)
	if m.Return(handler, function); m.Try(0) {
		m.Args(1)[0] = vm.Bool(true)
		return m.ArgCount()
	}
	if !m.Try(1) {
		return m.Return(vm.Bool(false), vm.String("error in error handling"))
	}
	return m.Return(vm.Bool(false), m.Arg(1))
}

// collectGarbage frees nothing itself. It only brings the count up to date.
func collectGarbage(m *vm.Machine) int {
	switch option := m.OptionalString(1, "collect"); option {
	case "count":
		m.Push(vm.Number(float64(m.Used()) / 1024))
	case "step":
		m.Push(vm.Bool(true))
	case "setpause", "setstepmul":
		m.Push(vm.Int(200))
	case "collect":
		m.Collect()
		fallthrough
	case "stop", "restart":
		m.Push(vm.Int(0))
	default:
		m.ArgError(1, "invalid option '"+option+"'")
	}
	return 1
}

func getMetatable(m *vm.Machine) int {
	metatable := m.Metatable(m.AnyArg(1))
	if metatable == nil {
		return m.Return(vm.Nil())
	}
	if shown := m.Field(metatable, "__metatable"); !shown.IsNil() {
		return m.Return(shown)
	}
	return m.Return(metatable.Value())
}

func setMetatable(m *vm.Machine) int {
	t, metatable := m.TableArg(1), m.Arg(2).Table()
	if m.ArgCount() < 2 || (metatable == nil && !m.Arg(2).IsNil()) {
		m.ArgError(2, "nil or table expected")
	}
	if old := t.Metatable(); old != nil && !m.Field(old, "__metatable").IsNil() {
		m.Errorf("cannot change a protected metatable")
	}
	m.SetMetatable(t, metatable)
	return m.Return(t.Value())
}

func functionOrLevel(m *vm.Machine) *vm.Function {
	if function := m.Arg(1).Function(); function != nil {
		return function
	}
	level := m.OptionalInt(1, 1)
	if level < 0 {
		m.ArgError(1, "level must be non-negative")
	}
	function, exists := m.FunctionAt(level)
	switch {
	case !exists:
		m.ArgError(1, "invalid level")
	case function == nil:
		m.Errorf("no function environment for tail call at level %d", level)
	}
	return function
}

func setEnvironment(m *vm.Machine) int {
	globals, function := m.TableArg(2), functionOrLevel(m)
	if level, ok := m.ToNumber(m.Arg(1)); ok && level == 0 {
		m.SetGlobals(nil, globals)
		return 0
	}
	if function.IsNative() {
		m.Errorf("'setfenv' cannot change environment of given object")
	}
	m.SetGlobals(function, globals)
	return m.Return(function.Value())
}

func selectArgs(m *vm.Machine) int {
	count := m.ArgCount() - 1
	if text, _ := m.Arg(1).Text(); strings.HasPrefix(text, "#") {
		return m.Return(vm.Int(count))
	}
	first := m.IntArg(1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		m.ArgError(1, "index out of range")
	}
	return max(0, count-first+1)
}

func toNumber(m *vm.Machine) int {
	base := m.OptionalInt(2, 10)
	if base == 10 {
		if f, ok := m.ToNumber(m.AnyArg(1)); ok {
			return m.Return(vm.Number(f))
		}
		return m.Return(vm.Nil())
	}
	text := m.StringArg(1)
	if base < 2 || base > 36 {
		m.ArgError(2, "base out of range")
	}
	m.Step(len(text))
	if n, ok := portable.ParseInteger(text, base); ok {
		return m.PushNumber(float64(n))
	}
	return m.Return(vm.Nil())
}

func unpack(m *vm.Machine) int {
	t := m.TableArg(1)
	first, last := m.OptionalInt(2, 1), m.OptionalInt(3, m.Len(t))
	if last-first+1+m.ArgCount() > vm.MaxResults {
		m.Errorf("too many results to unpack")
	}
	for i := first; i <= last; i++ {
		m.Push(m.At(t, i))
	}
	return max(0, last-first+1)
}
