package vm

import (
	"fmt"
	"runtime/debug"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/compile"
)

// Error is an error that was raised, or a limit that was passed.
type Error struct {
	// Value is what was raised, unless Limit is set.
	Value Value
	Limit Limit
	// Source and Line say where. Source is empty if that was not in Lua code.
	Source string
	Line   int

	located bool
	// bug describes a panic that was not meant as an error.
	bug error
}

// Raise raises any value as an error. It does not return.
func (m *Machine) Raise(v Value) { panic(&Error{Value: v}) }

// Errorf raises a message from a Native, at the place of its caller.
func (m *Machine) Errorf(format string, args ...any) {
	m.Raise(m.NewString(m.Where(1) + fmt.Sprintf(format, args...)))
}

// fail raises a message at the place that is running, if that is in Lua code.
func (m *Machine) fail(message string) { m.Raise(m.NewString(m.Where(0) + message)) }

// misuse raises the error for an operand of the wrong type.
func (m *Machine) misuse(action string, v Value, operand int) {
	if names := m.frame(0).site.Operands; operand >= 0 && operand < len(names) && names[operand].Kind != "" {
		m.fail(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, names[operand].Kind, names[operand].Name, TypeName(v)))
	}
	m.fail(fmt.Sprintf("attempt to %s a %s value", action, TypeName(v)))
}

// Where returns the prefix "source:line: " for a level of the stack, or nothing.
func (m *Machine) Where(level int) string {
	f := m.frame(level)
	if f.chunk == nil {
		return ""
	}
	return f.chunk.Name + ":" + strconv.Itoa(f.site.Line) + ": "
}

// frame is a level of the stack. It has a chunk if its function is Lua code.
type frame struct {
	function *Function
	chunk    *compile.Chunk
	site     compile.Site
}

// frame returns a level of the stack, counting from 0 for the running function.
func (m *Machine) frame(level int) frame {
	for depth := 0; level >= 0; depth++ {
		m.run.left.Steps -= int64(depth) // GetStack walks from the top
		record, exists := m.thread.GetStack(depth)
		if !exists || depth > maxCallDepth {
			break
		}
		value, _ := m.thread.GetInfo("fl", record, nil) // it fails only for other letters
		function := value.(*Function)
		if function.Env == nil && function != m.guard {
			continue
		}
		if level--; level >= 0 && function != m.guard {
			continue
		}
		f := frame{function: function}
		if !function.IsG {
			f.chunk, f.site = compile.Locate(function.Proto, record.CurrentLine)
		}
		return f
	}
	return frame{}
}

// Try calls the function that lies beneath its arguments on top of the stack, and
// leaves its results in their place. It returns an error that a script may catch.
func (m *Machine) Try(args int) *Error {
	m.Call(m.probe) // with no room for the guard, an overflow would go unguarded
	return m.catchable(m.protect(args))
}

// catchable raises again an error that no script may catch.
func (m *Machine) catchable(failure *Error) *Error {
	if failure == nil {
		return nil
	}
	if failure.Limit != NoLimit || failure.bug != nil {
		panic(failure)
	}
	m.Step(errorSteps)
	return failure
}

func (m *Machine) protect(args int) *Error {
	thread := m.thread
	thread.Insert(m.guard, thread.GetTop()-args)
	err := thread.PCall(args+1, lua.MultRet, nil)
	if err == nil {
		return nil
	}
	failure := m.run.caught
	if m.run.caught = nil; failure == nil {
		return &Error{Limit: StackLimit}
	}
	return failure
}

// runGuarded sees an error while the stack that raised it is still there.
func runGuarded(m *Machine) int {
	thread := m.thread
	defer func() {
		if cause := recover(); cause != nil {
			m.thread = thread
			m.run.caught = m.explain(cause)
			// Without a trace the interpreter makes one, in time quadratic in the depth.
			panic(&lua.ApiError{Object: lua.LNil, StackTrace: "none"})
		}
	}()
	thread.Call(thread.GetTop()-1, lua.MultRet)
	return thread.GetTop()
}

func (m *Machine) explain(cause any) (failure *Error) {
	switch cause := cause.(type) {
	case *Error:
		failure = cause
	case *lua.ApiError:
		failure = m.interpreterError(cause.Object.String())
	default:
		return &Error{bug: fmt.Errorf("%v\n%s", cause, debug.Stack())}
	}
	if !failure.located {
		failure.located = true
		f := m.frame(0)
		if f.chunk == nil {
			f = m.frame(1)
		}
		if f.chunk != nil {
			failure.Source, failure.Line = f.chunk.Name, f.site.Line
		}
	}
	return failure
}

// interpreterError rewords the errors that are left to the interpreter: a
// comparison with a literal, and a full stack. It gives them only as text.
func (m *Machine) interpreterError(text string) *Error {
	const comparison = "attempt to compare "
	if strings.HasSuffix(text, " overflow") {
		return &Error{Limit: StackLimit}
	}
	if start := strings.LastIndex(text, comparison); start >= 0 {
		a, b, _ := strings.Cut(text[start+len(comparison):], " with ")
		text = m.Where(0) + incomparable(a, b)
	}
	return &Error{Value: String(text)}
}
