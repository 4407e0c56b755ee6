package vm

import (
	"fmt"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
)

// Error is an error that was raised, or the end of a run that was halted.
type Error struct {
	// Value is what was raised, unless Halt is set.
	Value Value
	Halt  error
	// Field is the field err of a table that was raised, as it was then.
	Field Value
	// Source and Line say where. Source is empty if that was not in Lua code.
	Source string
	Line   int
}

// unnamed is the register of a value that is in none.
const unnamed = -1

// Raise raises any value as an error. It does not return.
func (m *Machine) Raise(v Value) {
	m.Step(int(m.frames[m.depth].pc))
	failure := &Error{Value: v}
	if t := v.Table(); t != nil {
		failure.Field = m.Field(t, "err")
	}
	m.raised = m.locate(failure)
	panic(m.raised)
}

func (m *Machine) locate(e *Error) *Error {
	for level := range 2 {
		if f, _ := m.level(level); f != nil && f.isLua() {
			e.Source, e.Line = f.function.program.source, f.line()
			break
		}
	}
	return e
}

// Errorf raises a message from a Native, at the place of its caller.
func (m *Machine) Errorf(format string, args ...any) {
	m.Raise(m.NewString(m.Where(1) + fmt.Sprintf(format, args...)))
}

// fail raises a message at the place that is running, if that is in Lua code.
func (m *Machine) fail(message string) { m.Raise(m.NewString(m.Where(0) + message)) }

// misuse raises the error for an operand of the wrong type.
func (m *Machine) misuse(action string, v Value, register int) {
	if name, ok := m.frames[m.depth].operand(register); ok {
		m.fail(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, name.Origin, name.Name, v.TypeName()))
	}
	m.fail(fmt.Sprintf("attempt to %s a %s value", action, v.TypeName()))
}

func (f *frame) line() int { return int(f.function.program.lines[f.pc]) }

// operand returns the name of what the frame's instruction finds in a register.
func (f *frame) operand(register int) (name compile.Operand, ok bool) {
	if !f.isLua() {
		return name, false
	}
	return compile.FindOperand(f.function.program.operands, f.pc, register)
}

// level returns a level of the stack, counting from 0 for the running function. One
// that a tail call has replaced exists, but has no frame.
func (m *Machine) level(level int) (f *frame, exists bool) {
	for depth := m.depth; depth > 0; depth-- {
		if level == 0 {
			return &m.frames[depth], true
		}
		m.fuel--
		if level -= 1 + int(m.frames[depth].tailCalls); level < 0 {
			return nil, true
		}
	}
	return nil, false
}

// Where returns the prefix "source:line: " for a level of the stack, or nothing.
func (m *Machine) Where(level int) string {
	f, _ := m.level(level)
	if f == nil || !f.isLua() {
		return ""
	}
	return f.function.program.source + ":" + strconv.Itoa(f.line()) + ": "
}

// FunctionAt returns the function at a level of the stack. It is nil if a tail call has replaced it.
func (m *Machine) FunctionAt(level int) (function *Function, exists bool) {
	f, exists := m.level(level)
	if f == nil {
		return nil, exists
	}
	return f.function, true
}

// Try calls the function that lies beneath its arguments on top of the stack, and leaves
// its results in their place. If it fails, Try leaves the error's value there instead.
func (m *Machine) Try(args int) (ok bool) {
	at := m.top - args - 1
	if failure := m.protect(at); failure != nil {
		m.Push(failure.Value)
		m.Step(errorSteps)
		return false
	}
	return true
}

// protect recovers only what Raise has raised. A halt, or a bug, passes through.
func (m *Machine) protect(at int) (failure *Error) {
	base, depth, nested, text, held := m.base, m.depth, m.nested, len(m.text), m.held
	defer func() {
		if failure = m.raised; failure != nil {
			_ = recover()
			m.closeUpvalues(at)
			m.fuel -= (len(m.text) - text) / bytesPerStep
			m.base, m.top, m.depth, m.nested, m.text, m.held = base, at, depth, nested, m.text[:text], held
			m.raised = nil
		}
	}()
	m.call(at, compile.Open)
	return nil
}
