package vm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/syntax"
)

// Native is a Lua function written in Go. It reads its arguments from the
// machine, pushes its results, and returns their number.
type Native func(m *Machine) int

// Function is a closure or a Native.
type Function struct {
	// program is nil for a Native.
	program  *Program
	upvalues []*upvalue
	globals  *Table

	native Native
	// state is what a Native keeps between calls, or nil.
	state *Table
	object
	kept bool
}

// IsNative reports whether the function is written in Go.
func (f *Function) IsNative() bool { return f.program == nil }

// upvalue is a variable that closures share.
type upvalue struct {
	// value points into a stack while the variable is in scope, and then at closed.
	value  *Value
	closed Value
	// index is the variable's place in the stack, and next is the open upvalue below it.
	next  *upvalue
	index int
	visit uint32
	kept  bool
}

// Program is the code of a function, ready for one machine. It never changes.
type Program struct {
	code               []instruction
	params, registers  int
	variadic, fillsArg bool
	inner              []*Program
	captures           []compile.Capture

	source   string
	lines    []int32
	operands []compile.Operand
	// loaded is the chunk that the function is part of.
	loaded *loadedChunk
}

type loadedChunk struct {
	bytes int
	visit uint32
}

// instruction is a compile.Instruction that holds its constant.
type instruction struct {
	op      compile.Op
	a, b, c uint8
	x       int32
	// index is the instruction's own place in the code.
	index int32
	// hash is that of k, if that is a string.
	hash uint32
	k    Value
}

// Bytes returns about how much memory the function's whole chunk takes.
func (p *Program) Bytes() int { return p.loaded.bytes }

// Link readies a chunk's main function. No run pays for that.
func (m *Machine) Link(chunk *compile.Chunk) *Program {
	const programBytes, instructionBytes, operandBytes = 192, 36, 40
	loaded, constants := &loadedChunk{}, make([]instruction, len(chunk.Constants))
	for i, constant := range chunk.Constants {
		switch constant := constant.(type) {
		case syntax.Bool:
			constants[i].k = Bool(bool(constant))
		case syntax.Number:
			constants[i].k = Number(float64(constant))
		case syntax.String:
			constants[i].k, constants[i].hash = m.constant(string(constant)), hashText(string(constant))
			loaded.bytes += len(constant)
		}
	}
	var link func(f *compile.Function) *Program
	link = func(f *compile.Function) *Program {
		p := &Program{
			params: f.Params, registers: f.Registers, variadic: f.Variadic, fillsArg: f.FillsArg,
			captures: f.Captures, operands: f.Operands, source: chunk.Name, loaded: loaded,
			code: make([]instruction, len(f.Code)), lines: make([]int32, len(f.Code)),
		}
		for at, i := range f.Code {
			p.code[at] = instruction{i.Op, i.A, i.B, i.C, i.X, int32(at), constants[i.K].hash, constants[i.K].k}
			p.lines[at] = i.Line
		}
		for _, inner := range f.Inner {
			p.inner = append(p.inner, link(inner))
		}
		loaded.bytes += programBytes + instructionBytes*len(f.Code) + operandBytes*len(f.Operands)
		return p
	}
	loaded.bytes += chunk.SourceBytes // names are parts of it
	return link(chunk.Main)
}

// intern makes a name of the libraries known, so that a script's constants share its
// bytes and are found by their address.
func (m *Machine) intern(name string) Value {
	m.names[name] = m.constant(name)
	return m.names[name]
}

func (m *Machine) constant(text string) Value {
	if name, known := m.names[text]; known {
		return name
	}
	if len(text) == 1 {
		return m.Substring(text)
	}
	return String(text)
}

// Load returns a closure of a chunk's main function.
func (m *Machine) Load(main *Program) *Function {
	m.Allocate(functionBytes)
	return &Function{program: main, globals: m.globals, object: m.newObject()}
}

// CallMain runs a chunk, and returns its first result. Only one may run at a time.
func (m *Machine) CallMain(main *Program) Value {
	m.main = Function{program: main, globals: m.globals, object: m.newObject()}
	return m.Call(m.main.Value())
}

// Native makes a function of Go code.
func (m *Machine) Native(native Native) Value {
	m.Allocate(functionBytes)
	return (&Function{native: native, object: m.newObject()}).Value()
}

// Closure makes a Native with a state of its own. It must name the values that it holds,
// so that they count as live.
func (m *Machine) Closure(native Native, holds ...Value) Value {
	f, state := m.Native(native), m.NewTable(len(holds), 0)
	copy(state.array, holds)
	f.Function().state = state
	return f
}

// Globals is Lua's getfenv.
func (m *Machine) Globals(f *Function) *Table {
	if f.IsNative() {
		return m.globals
	}
	return f.globals
}

// SetGlobals is Lua's setfenv. If f is nil, it sets the globals of what the run loads.
func (m *Machine) SetGlobals(f *Function, globals *Table) {
	if f == nil {
		m.globals = globals
		return
	}
	f.globals, m.leftTraces = globals, m.leftTraces || f.kept
}

func (m *Machine) newClosure(f *frame, p *Program) *Function {
	m.Step(len(p.captures))
	m.Allocate(functionBytes + upvalueBytes*len(p.captures))
	both := &struct { // in one allocation
		Function
		few [3]*upvalue
	}{Function: Function{program: p, globals: f.function.globals, object: m.newObject()}}
	closure := &both.Function
	if count := len(p.captures); count <= len(both.few) {
		closure.upvalues = both.few[:count]
	} else {
		closure.upvalues = make([]*upvalue, count)
	}
	for i, capture := range p.captures {
		if capture.Local {
			closure.upvalues[i] = m.share(f.base + int(capture.Index))
		} else {
			closure.upvalues[i] = f.function.upvalues[capture.Index]
		}
	}
	return closure
}

// share returns the upvalue for a place in the stack.
func (t *thread) share(index int) *upvalue {
	link := &t.open
	for *link != nil && (*link).index > index {
		link = &(*link).next
	}
	if *link == nil || (*link).index != index {
		*link = &upvalue{value: &t.stack[index], index: index, next: *link}
	}
	return *link
}

// closeUpvalues moves the shared variables from a place up out of the stack.
func (t *thread) closeUpvalues(from int) {
	for u := t.open; u != nil && u.index >= from; u = t.open {
		u.closed, t.open = *u.value, u.next
		u.value, u.next = &u.closed, nil
	}
}
