package vm

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"

// ArgCount returns the number of a Native's arguments, and of what it has pushed since.
func (m *Machine) ArgCount() int { return m.thread.GetTop() }

// Arg returns an argument, counting from 1. A missing one is nil.
func (m *Machine) Arg(n int) Value { return m.thread.Get(n) }

// Args copies the arguments from the nth on.
func (m *Machine) Args(n int) []Value {
	values := make([]Value, max(0, m.ArgCount()-n+1))
	for i := range values {
		values[i] = m.Arg(n + i)
	}
	return values
}

// Keep drops the arguments after the nth.
func (m *Machine) Keep(n int) { m.thread.SetTop(n) }

// Push pushes a result.
func (m *Machine) Push(v Value) { m.thread.Push(v) }

// Prepend pushes a result beneath everything else.
func (m *Machine) Prepend(v Value) { m.thread.Insert(v, 1) }

// Return pushes results, and returns their number.
func (m *Machine) Return(values ...Value) int {
	for _, v := range values {
		m.thread.Push(v)
	}
	return len(values)
}

// ArgError raises the error for a bad argument.
func (m *Machine) ArgError(n int, problem string) {
	name := "?"
	if called := m.frame(1).site.Operands; len(called) > 0 && called[0].Kind != "" {
		name = called[0].Name
		if called[0].Kind == "method" {
			if n--; n == 0 {
				m.Errorf("calling '%s' on bad self (%s)", name, problem)
			}
		}
	}
	m.Errorf("bad argument #%d to '%s' (%s)", n, name, problem)
}

// TypeError raises the error for an argument of the wrong type.
func (m *Machine) TypeError(n int, expected string) {
	got := "no value"
	if n <= m.ArgCount() {
		got = TypeName(m.Arg(n))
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
	f, ok := m.ToNumber(m.Arg(n))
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
	if IsNil(m.Arg(n)) {
		return otherwise
	}
	return m.IntArg(n)
}

// StringArg returns an argument that must be a string or a number.
func (m *Machine) StringArg(n int) string {
	s, ok := m.ToString(m.Arg(n))
	if !ok {
		m.TypeError(n, "string")
	}
	return s
}

// OptionalString is StringArg for an argument that may be nil.
func (m *Machine) OptionalString(n int, otherwise string) string {
	if IsNil(m.Arg(n)) {
		return otherwise
	}
	return m.StringArg(n)
}

// TableArg returns an argument that must be a table.
func (m *Machine) TableArg(n int) *Table {
	t, ok := m.Arg(n).(*Table)
	if !ok {
		m.TypeError(n, "table")
	}
	return t
}

// FunctionArg returns an argument that must be a function.
func (m *Machine) FunctionArg(n int) *Function {
	f, ok := m.Arg(n).(*Function)
	if !ok {
		m.TypeError(n, "function")
	}
	return f
}

// PushNumber is for portable.Machine.
func (m *Machine) PushNumber(f float64) int { return m.Return(Number(f)) }

// PushString is for portable.Machine.
func (m *Machine) PushString(s string) int { return m.Return(m.NewString(s)) }

// PushSubstring is for portable.Machine.
func (m *Machine) PushSubstring(s string) int { return m.Return(m.Substring(s)) }

// PopNumber is for portable.Machine.
func (m *Machine) PopNumber() (float64, bool) {
	f, ok := m.ToNumber(m.Arg(m.ArgCount()))
	if ok {
		m.Keep(m.ArgCount() - 1)
	}
	return f, ok
}
