package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

func baseFields(m *vm.Machine) []vm.Field {
	next, nextInList := m.Native(nextPair), m.Native(nextElement)
	return append(Fields(m, Functions{
		"assert":         assert,
		"collectgarbage": collectGarbage,
		"error":          raise,
		"gcinfo":         func(m *vm.Machine) int { return m.Return(vm.Number(m.Used().Bytes >> 10)) },
		"getfenv":        func(m *vm.Machine) int { return m.Return(m.Globals(functionOrLevel(m))) },
		"getmetatable":   getMetatable,
		"ipairs":         func(m *vm.Machine) int { return m.Return(nextInList, m.TableArg(1), vm.Number(0)) },
		"load":           load,
		"loadstring":     loadString,
		"pairs":          func(m *vm.Machine) int { return m.Return(next, m.TableArg(1), vm.Nil()) },
		"pcall":          protectedCall,
		"rawequal":       func(m *vm.Machine) int { return m.Return(vm.Bool(m.RawEqual(m.AnyArg(1), m.AnyArg(2)))) },
		"rawget":         func(m *vm.Machine) int { return m.Return(m.RawGet(m.TableArg(1), m.AnyArg(2))) },
		"rawset":         func(m *vm.Machine) int { m.RawSet(m.TableArg(1), m.AnyArg(2), m.AnyArg(3)); return m.Return(m.Arg(1)) },
		"select":         selectArgs,
		"setfenv":        setEnvironment,
		"setmetatable":   setMetatable,
		"tonumber":       toNumber,
		"tostring":       func(m *vm.Machine) int { return m.Return(m.Display(m.AnyArg(1))) },
		"type":           func(m *vm.Machine) int { return m.Return(m.Substring(vm.TypeName(m.AnyArg(1)))) },
		"unpack":         unpack,
		"xpcall":         handledCall,
	}), vm.Field{Name: "next", Value: next}, vm.Field{Name: "_VERSION", Value: vm.String("Lua 5.1")})
}

func assert(m *vm.Machine) int {
	if !vm.Truthy(m.AnyArg(1)) {
		m.Errorf("%s", m.OptionalString(2, "assertion failed!"))
	}
	return m.ArgCount()
}

func raise(m *vm.Machine) int {
	if level := m.OptionalInt(2, 1); level > 0 {
		if message, ok := m.ToString(m.Arg(1)); ok {
			m.Raise(m.NewString(m.Where(level) + message))
		}
	}
	m.Raise(m.Arg(1))
	return 0
}

// protectedCall is Redis's pcall, which gives the error of redis.call as a string.
func protectedCall(m *vm.Machine) int {
	m.AnyArg(1)
	failure := m.Try(m.ArgCount() - 1)
	if failure == nil {
		m.Prepend(vm.Bool(true))
		return m.ArgCount()
	}
	if t, ok := failure.Value.(*vm.Table); ok {
		if _, isText := m.ToString(t.Field("err")); isText {
			return m.Return(vm.Bool(false), t.Field("err"))
		}
	}
	return m.Return(vm.Bool(false), failure.Value)
}

// handledCall calls the handler once the stack has unwound. Only the debug
// library, which scripts lack, could tell.
func handledCall(m *vm.Machine) int {
	handler := m.AnyArg(2)
	m.Keep(1)
	failure := m.Try(0)
	if failure == nil {
		m.Prepend(vm.Bool(true))
		return m.ArgCount()
	}
	if m.Return(handler, failure.Value); m.Try(1) != nil {
		return m.Return(vm.Bool(false), vm.String("error in error handling"))
	}
	return m.Return(vm.Bool(false), m.Arg(1))
}

// collectGarbage collects nothing, and counts what this run has allocated.
func collectGarbage(m *vm.Machine) int {
	switch option := m.OptionalString(1, "collect"); option {
	case "count":
		m.Push(vm.Number(m.Used().Bytes) / 1024)
	case "step":
		m.Push(vm.Bool(true))
	case "setpause", "setstepmul":
		m.Push(vm.Number(200))
	case "collect", "stop", "restart":
		m.Push(vm.Number(0))
	default:
		m.ArgError(1, "invalid option '"+option+"'")
	}
	return 1
}

func getMetatable(m *vm.Machine) int {
	metatable := m.Metatable(m.AnyArg(1))
	switch {
	case metatable == nil:
		return m.Return(vm.Nil())
	case vm.IsNil(metatable.Field("__metatable")):
		return m.Return(metatable)
	}
	return m.Return(metatable.Field("__metatable"))
}

func setMetatable(m *vm.Machine) int {
	t := m.TableArg(1)
	metatable, isTable := m.Arg(2).(*vm.Table)
	if m.ArgCount() < 2 || (!isTable && !vm.IsNil(m.Arg(2))) {
		m.ArgError(2, "nil or table expected")
	}
	if old := t.Metatable(); old != nil && !vm.IsNil(old.Field("__metatable")) {
		m.Errorf("cannot change a protected metatable")
	}
	m.SetMetatable(t, metatable)
	return m.Return(t)
}

func functionOrLevel(m *vm.Machine) *vm.Function {
	if function, ok := m.Arg(1).(*vm.Function); ok {
		return function
	}
	level := m.OptionalInt(1, 1)
	if level < 0 {
		m.ArgError(1, "level must be non-negative")
	}
	function := m.FunctionAt(level)
	if function == nil {
		m.ArgError(1, "invalid level")
	}
	return function
}

func setEnvironment(m *vm.Machine) int {
	globals, function := m.TableArg(2), functionOrLevel(m)
	if function.IsG {
		m.Errorf("'setfenv' cannot change environment of given object")
	}
	m.SetGlobals(function, globals)
	return m.Return(function)
}

func nextPair(m *vm.Machine) int {
	key, value := m.Next(m.TableArg(1), m.Arg(2))
	if vm.IsNil(key) {
		return m.Return(key)
	}
	return m.Return(key, value)
}

func nextElement(m *vm.Machine) int {
	i := m.IntArg(2) + 1
	if value := m.TableArg(1).At(i); !vm.IsNil(value) {
		return m.Return(vm.Number(i), value)
	}
	return 0
}

func selectArgs(m *vm.Machine) int {
	count := m.ArgCount() - 1
	if text, ok := m.Arg(1).(vm.String); ok && strings.HasPrefix(string(text), "#") {
		return m.Return(vm.Number(count))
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
		return m.Return(vm.Number(n))
	}
	return m.Return(vm.Nil())
}

func unpack(m *vm.Machine) int {
	t := m.TableArg(1)
	first, last := m.OptionalInt(2, 1), m.OptionalInt(3, t.Len())
	if last-first+1+m.ArgCount() > vm.MaxResults {
		m.Errorf("too many results to unpack")
	}
	for i := first; i <= last; i++ {
		m.Push(t.At(i))
	}
	return max(0, last-first+1)
}
