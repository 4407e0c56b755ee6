package vm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// ArgCount returns the number of a Native's arguments, and of what it has pushed since.
func (m *Machine) ArgCount() int { return m.top - m.base }

// Arg returns an argument, counting from 1. A missing one is nil.
func (m *Machine) Arg(n int) Value {
	if at := m.base + n - 1; at < m.top {
		return m.stack[at]
	}
	return Nil()
}

// Args returns the arguments from the nth on. They are valid until the stack changes.
func (m *Machine) Args(n int) []Value { return m.stack[min(m.base+n-1, m.top):m.top] }

// Truncate drops the arguments after the nth, or adds nils up to it.
func (m *Machine) Truncate(n int) {
	for m.ArgCount() < n {
		m.Push(Nil())
	}
	m.top = m.base + n
}

// Push pushes a result, or a value that is to count as live.
func (m *Machine) Push(v Value) {
	m.stack[m.top] = v
	if m.top++; m.top == len(m.stack) {
		m.growStack(m.top)
	}
}

// Pop takes back the last value that was pushed.
func (m *Machine) Pop() Value {
	m.top--
	return m.stack[m.top]
}

// PushNumber pushes a result, and returns 1.
func (m *Machine) PushNumber(f float64) int {
	m.Push(Number(f))
	return 1
}

// PushString is PushNumber for a string that has been made.
func (m *Machine) PushString(s string) int { return m.Return(m.NewString(s)) }

// PushSubstring is PushNumber for a part of a string.
func (m *Machine) PushSubstring(s string) int { return m.Return(m.Substring(s)) }

// PopNumber takes back the last result, if there is one, and is ToNumber of it.
func (m *Machine) PopNumber() (float64, bool) {
	if m.ArgCount() == 0 {
		return 0, false
	}
	return m.ToNumber(m.Pop())
}

// Prepend pushes a result beneath everything else.
func (m *Machine) Prepend(v Value) { m.insert(m.base, v) }

// Return pushes results, and returns their number.
func (m *Machine) Return(values ...Value) int {
	if m.top+len(values) >= len(m.stack) {
		return m.returnMany(values)
	}
	for _, v := range values {
		m.stack[m.top] = v
		m.top++
	}
	return len(values)
}

// returnMany puts off any walk until the values are on the stack, where it finds them.
func (m *Machine) returnMany(values []Value) int {
	const never = 1 << 40
	m.room += never
	m.growStack(m.top + len(values))
	m.room -= never
	m.top += copy(m.stack[m.top:], values)
	m.Allocate(0)
	return len(values)
}

// Unwanted reports whether the Native's caller drops its results.
func (m *Machine) Unwanted() bool { return m.frames[m.depth].wanted == 0 }

// ArgError raises the error for a bad argument.
func (m *Machine) ArgError(n int, problem string) {
	called, caller := compile.Operand{Name: "?"}, &m.frames[m.depth-1]
	if caller.isLua() {
		switch i := caller.function.program.code[caller.pc]; i.op {
		case compile.Call, compile.TailCall:
			if name, ok := caller.operand(int(i.a)); ok {
				called = name
			}
		case compile.IterateCall:
			called.Name = "(for generator)"
		}
	}
	if called.Origin == compile.Method {
		if n--; n == 0 {
			m.Errorf("calling '%s' on bad self (%s)", called.Name, problem)
		}
	}
	m.Errorf("bad argument #%d to '%s' (%s)", n, called.Name, problem)
}

// TypeError raises the error for an argument of the wrong type.
func (m *Machine) TypeError(n int, expected string) {
	got := "no value"
	if n <= m.ArgCount() {
		got = m.Arg(n).TypeName()
	}
	m.ArgError(n, expected+" expected, got "+got)
}

// AnyArg returns an argument that must be present.
func (m *Machine) AnyArg(n int) Value {
	if n > m.ArgCount() {
		m.ArgError(n, "value expected")
	}
	return m.Arg(n)
}

// NumberArg returns an argument that must be, or spell, a number.
func (m *Machine) NumberArg(n int) float64 {
	v := m.Arg(n)
	if v.isNumber() {
		return v.float()
	}
	f, ok := m.parseNumber(v)
	if !ok {
		m.TypeError(n, "number")
	}
	return f
}

// IntArg is NumberArg truncated, and held within a range where sums cannot overflow.
func (m *Machine) IntArg(n int) int {
	const bound = 1 << 53
	return int(max(-bound, min(number.Int(m.NumberArg(n)), bound)))
}

// OptionalInt is IntArg for an argument that may be nil.
func (m *Machine) OptionalInt(n, otherwise int) int {
	if m.Arg(n).IsNil() {
		return otherwise
	}
	return m.IntArg(n)
}

// StringArg returns an argument that must be a string or a number.
func (m *Machine) StringArg(n int) string {
	v := m.Arg(n)
	if v.isString() {
		return v.text()
	}
	s, ok := m.ToString(v)
	if !ok {
		m.TypeError(n, "string")
	}
	return s
}

// OptionalString is StringArg for an argument that may be nil.
func (m *Machine) OptionalString(n int, otherwise string) string {
	if m.Arg(n).IsNil() {
		return otherwise
	}
	return m.StringArg(n)
}

// TableArg returns an argument that must be a table.
func (m *Machine) TableArg(n int) *Table {
	t := m.Arg(n).Table()
	if t == nil {
		m.TypeError(n, "table")
	}
	return t
}

// FunctionArg returns an argument that must be a function.
func (m *Machine) FunctionArg(n int) Value {
	if m.Arg(n).Function() == nil {
		m.TypeError(n, "function")
	}
	return m.Arg(n)
}
