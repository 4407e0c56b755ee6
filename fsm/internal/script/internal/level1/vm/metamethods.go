package vm

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/fmath"
)

// maxChain is how many __index or __newindex tables a lookup follows, as in Lua.
const maxChain = 100

// Metatable returns the metatable of any value, or nil.
func (m *Machine) Metatable(v Value) *Table {
	switch v := v.(type) {
	case *Table:
		return v.metatable
	case String:
		return m.StringMetatable
	}
	return nil
}

func (m *Machine) metamethod(v Value, event string) Value {
	if metatable := m.Metatable(v); metatable != nil {
		m.Step(lookupSteps)
		return metatable.Field(event)
	}
	return lua.LNil
}

// Index is v[key].
func (m *Machine) Index(v, key Value) Value { return m.index(v, key, -1) }

func (m *Machine) index(v, key Value, operand int) Value {
	for range maxChain {
		t, isTable := v.(*Table)
		if isTable {
			if value := m.RawGet(t, key); t.metatable == nil || !IsNil(value) {
				return value
			}
		}
		switch handler := m.metamethod(v, "__index").(type) {
		case *lua.LNilType:
			if !isTable {
				m.misuse("index", v, operand)
			}
			return handler
		case *Function:
			return m.Call(handler, v, key)
		default:
			v, operand = handler, -1
		}
	}
	m.fail("loop in gettable")
	return nil
}

func (m *Machine) setIndex(v, key, value Value) {
	for operand := range maxChain {
		handler := m.metamethod(v, "__newindex")
		if t, ok := v.(*Table); ok && (IsNil(handler) || t.readOnly || !IsNil(m.RawGet(t, key))) {
			m.RawSet(t, key, value)
			return
		}
		switch handler.(type) {
		case *lua.LNilType:
			m.misuse("index", v, operand)
		case *Function:
			m.Call(handler, v, key, value)
			return
		}
		v = handler
	}
	m.fail("loop in settable")
}

// callObject calls what is not a function.
func callObject(m *Machine) int {
	handler, ok := m.metamethod(m.Arg(1), "__call").(*Function)
	if !ok {
		m.misuse("call", m.Arg(1), 0)
	}
	m.Step(m.ArgCount())
	m.Prepend(handler)
	m.thread.Call(m.ArgCount()-1, lua.MultRet)
	m.Step(m.ArgCount())
	return m.ArgCount()
}

// either returns the first operand's metamethod, or else the second's.
func (m *Machine) either(a, b Value, event string) Value {
	if handler := m.metamethod(a, event); !IsNil(handler) {
		return handler
	}
	return m.metamethod(b, event)
}

func arithmetic(event string, apply func(m *Machine, a, b float64) float64) Native {
	return func(m *Machine) int {
		a, b := m.Arg(1), m.Arg(2)
		x, isNumber := m.ToNumber(a)
		if y, ok := m.ToNumber(b); ok && isNumber {
			return m.Return(Number(apply(m, x, y)))
		}
		handler := m.either(a, b, event)
		switch {
		case !IsNil(handler):
		case isNumber:
			m.misuse("perform arithmetic on", b, 1)
		default:
			m.misuse("perform arithmetic on", a, 0)
		}
		return m.Return(m.Call(handler, a, b))
	}
}

func negate(m *Machine) int {
	m.Push(m.Arg(1))
	return arithmetic("__unm", func(_ *Machine, a, _ float64) float64 { return -a })(m)
}

// modulo's conversion keeps a compiler from fusing the product into the difference.
func modulo(_ *Machine, a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

// Power is the ^ operator.
func (m *Machine) Power(a, b float64) float64 {
	m.Step(fmath.Steps)
	return fmath.Pow(a, b)
}

// RawEqual is == without metamethods.
func (m *Machine) RawEqual(a, b Value) bool {
	if x, ok := a.(String); ok {
		if y, ok := b.(String); ok && len(x) == len(y) {
			m.Scan(len(x))
		}
	}
	return a == b
}

func (m *Machine) equal(a, b Value) bool {
	if m.RawEqual(a, b) {
		return true
	}
	if a.Type() != lua.LTTable {
		return false
	}
	equal, _ := m.compareBy("__eq", a, b)
	return equal
}

// compareBy calls a metamethod, if both operands have the same one.
func (m *Machine) compareBy(event string, a, b Value) (result, found bool) {
	handler := m.metamethod(a, event)
	if IsNil(handler) || a.Type() != b.Type() || !m.RawEqual(handler, m.metamethod(b, event)) {
		return false, false
	}
	return Truthy(m.Call(handler, a, b)), true
}

// Less is the < operator. Strings are ordered by their bytes.
func (m *Machine) Less(a, b Value) bool {
	switch x := a.(type) {
	case Number:
		if y, ok := b.(Number); ok {
			return x < y
		}
	case String:
		if y, ok := b.(String); ok {
			m.Scan(min(len(x), len(y)))
			return x < y
		}
	}
	less, found := m.compareBy("__lt", a, b)
	if !found {
		m.fail(incomparable(TypeName(a), TypeName(b)))
	}
	return less
}

func (m *Machine) lessEqual(a, b Value) bool {
	if a.Type() != b.Type() {
		m.fail(incomparable(TypeName(a), TypeName(b)))
	}
	if x, ok := a.(Number); ok {
		return x <= b.(Number)
	}
	if result, found := m.compareBy("__le", a, b); found {
		return result
	}
	return !m.Less(b, a)
}

func incomparable(a, b string) string {
	if a == b {
		return "attempt to compare two " + a + " values"
	}
	return "attempt to compare " + a + " with " + b
}
