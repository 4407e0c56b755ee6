package vm

import (
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// The Lua types that are the interpreter's. The others are Table, Coroutine and Null.
type (
	// Value is any Lua value. It is never Go's nil: see Nil.
	Value = lua.LValue
	// Bool is a boolean.
	Bool = lua.LBool
	// Number is a number.
	Number = lua.LNumber
	// String is a string.
	String = lua.LString
	// Function is a closure or a Native.
	Function = lua.LFunction
)

// Nil returns Lua's nil.
func Nil() Value { return lua.LNil }

// IsNil reports whether v is Lua's nil.
func IsNil(v Value) bool {
	_, is := v.(*lua.LNilType)
	return is
}

// Truthy reports whether v is neither nil nor false.
func Truthy(v Value) bool {
	if b, ok := v.(Bool); ok {
		return bool(b)
	}
	return !IsNil(v)
}

// TypeName is Lua's type function.
func TypeName(v Value) string { return v.Type().String() }

// Null is cjson.null, the only userdata.
type Null struct{}

func (Null) String() string { return "userdata: (nil)" }

// Type makes Null a Value.
func (Null) Type() lua.LValueType { return lua.LTUserData }

// internal makes a Value of a type that scripts never see.
type internal struct{}

func (internal) String() string       { return "internal" }
func (internal) Type() lua.LValueType { return lua.LTUserData }

// ToNumber returns a number, or the number that a string spells.
func (m *Machine) ToNumber(v Value) (float64, bool) {
	switch v := v.(type) {
	case Number:
		return float64(v), true
	case String:
		m.Step(conversionSteps + len(v))
		return number.Parse(string(v))
	}
	return 0, false
}

// ToString returns a string, or a number as a string.
func (m *Machine) ToString(v Value) (string, bool) {
	switch v := v.(type) {
	case String:
		return string(v), true
	case Number:
		m.Step(conversionSteps)
		return number.Format(float64(v)), true
	}
	return "", false
}

// Display is Lua's tostring. In place of an address, an object has a serial
// number that it gets when it is first displayed.
func (m *Machine) Display(v Value) Value {
	if handler := m.metamethod(v, "__tostring"); !IsNil(handler) {
		return m.Call(handler, v)
	}
	switch v.(type) {
	case String:
		return v
	case Number:
		text, _ := m.ToString(v)
		return m.NewString(text)
	case *Table, *Function, *Coroutine:
		if m.run.serials[v] == 0 {
			if m.run.serials == nil {
				m.run.serials = map[Value]int{}
			}
			m.Allocate(entryBytes)
			m.run.serials[v] = len(m.run.serials) + 1
		}
		m.Step(conversionSteps)
		return m.NewString(fmt.Sprintf("%s: 0x%08x", TypeName(v), m.run.serials[v]))
	}
	return m.NewString(v.String())
}

// NewString charges for a string that has been made. One that could be large is
// made in a Buffer, which charges first.
func (m *Machine) NewString(s string) Value {
	m.Allocate(stringBytes + len(s))
	return String(s)
}

// Substring charges for a string that shares the bytes of another.
func (m *Machine) Substring(s string) Value {
	m.Allocate(stringBytes)
	return String(s)
}

// Buffer builds a string within the budget. It charges double, for its room to grow.
type Buffer struct {
	m     *Machine
	bytes strings.Builder
}

// NewBuffer returns an empty buffer.
func (m *Machine) NewBuffer() *Buffer { return &Buffer{m: m} }

// Add appends a string.
func (b *Buffer) Add(part string) {
	b.m.Step(1)
	b.m.Allocate(2 * len(part))
	b.bytes.Grow(len(part)) // doubles, where a write alone would grow by a quarter
	b.bytes.WriteString(part)
}

// AddAll appends strings.
func (b *Buffer) AddAll(parts ...string) {
	for _, part := range parts {
		b.Add(part)
	}
}

// AddByte appends one byte.
func (b *Buffer) AddByte(c byte) {
	b.m.Step(1)
	b.m.Allocate(2)
	b.bytes.WriteByte(c)
}

// Len returns the number of bytes so far.
func (b *Buffer) Len() int { return b.bytes.Len() }

// Value returns the string so far.
func (b *Buffer) Value() Value { return b.m.Substring(b.bytes.String()) }
