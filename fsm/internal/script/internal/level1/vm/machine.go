package vm

import (
	"context"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/compile"
)

const (
	// maxCallDepth is close to Lua's own 20,000.
	maxCallDepth = 16_000
	// maxStackValues is eight registers for each of those calls.
	maxStackValues = 8 * maxCallDepth
	// MaxResults is the most values that a Native may return, as in Redis.
	MaxResults = 8000
)

// Machine runs Lua. It is not safe for concurrent use.
type Machine struct {
	// main is made when it is needed, and thread is the one that is running.
	main, thread *lua.LState

	operators [compile.OperatorCount]Value
	// fallbacks is the interpreter's metatable for every type. Through it, what
	// the interpreter cannot do by itself comes here.
	fallbacks *lua.LTable
	// nativeEnv marks Natives, to tell them from operators, which have none.
	nativeEnv    *lua.LTable
	guard, probe *Function
	entry        *Function

	// StringMetatable is the metatable of strings, as scripts see it.
	StringMetatable *Table

	// epoch numbers the runs.
	epoch uint64
	run   run
}

// run is all that belongs to one run.
type run struct {
	budget, left Budget
	body         func()
	globals      *Environment
	caught       *Error
	leftTraces   bool
	serials      map[Value]int
	joined       joined
	coroutines   []*Coroutine
	running      *Coroutine
}

// New returns a machine.
func New() *Machine {
	m := &Machine{nativeEnv: &lua.LTable{Metatable: lua.LNil}}
	m.operators, m.fallbacks = m.newOperators(), m.newFallbacks()
	m.guard = m.operator(runGuarded)
	m.probe = m.operator(func(*Machine) int { return 0 })
	m.entry = m.Native(func(m *Machine) int { m.run.body(); return 0 })
	return m
}

// Run calls body, which may use the machine, and returns the error that ended it, or nil.
func (m *Machine) Run(budget Budget, globals *Environment, body func()) *Error {
	if m.main == nil {
		m.main = m.newThread(lua.Options{CallStackSize: maxCallDepth, RegistrySize: maxStackValues})
		for _, sample := range []Value{Nil(), Bool(false), Number(0), String(""), m.entry, Null{}, &Table{}, &Coroutine{}} {
			m.main.SetMetatable(sample, m.fallbacks)
		}
	}
	m.epoch++
	m.thread, m.run = m.main, run{budget: budget, left: budget, body: body, globals: globals}
	m.thread.Push(m.entry)
	failure := m.protect(0)
	for _, coroutine := range m.run.coroutines {
		coroutine.abandon()
	}
	m.run = run{budget: budget, left: m.run.left, leftTraces: m.run.leftTraces}
	if failure != nil && (failure.Limit == StackLimit || failure.bug != nil) {
		m.main = nil // an overflow enlarges the stack, which the next run would notice
	}
	if failure != nil && failure.bug != nil {
		panic(failure.bug)
	}
	return failure
}

func (m *Machine) newThread(options lua.Options) *lua.LState {
	options.SkipOpenLibs = true
	thread := lua.NewState(options)
	thread.SetContext(&meter{Context: context.Background(), m: m})
	return thread
}

// LeftTraces reports whether the last run may have changed a value that an
// earlier one made, or made one that changes when it is merely called.
func (m *Machine) LeftTraces() bool { return m.run.leftTraces }

// Load returns the main function of a chunk.
func (m *Machine) Load(chunk *compile.Chunk, env *Environment) *Function {
	return m.Call(&Function{Proto: chunk.Proto, Env: env.bridge}, m.operators[:]...).(*Function)
}

// Call calls fn, and returns its first result.
func (m *Machine) Call(fn Value, args ...Value) Value {
	m.Step(nativeSteps)
	thread := m.thread
	thread.Push(fn)
	for _, arg := range args {
		thread.Push(arg)
	}
	thread.Call(len(args), 1)
	result := thread.Get(-1)
	thread.Pop(1)
	return result
}

// Native is a Lua function written in Go. It reads its arguments from the
// machine, pushes its results, and returns their number.
type Native func(m *Machine) int

// Native makes a function that lasts as long as the machine, and keeps no state.
func (m *Machine) Native(native Native) *Function {
	return &Function{IsG: true, Env: m.nativeEnv, GFunction: func(thread *lua.LState) int {
		m.Step(nativeSteps + thread.GetTop())
		results := native(m)
		m.Step(results)
		return results
	}}
}

// Closure makes a function during a run. It may keep state between calls.
func (m *Machine) Closure(native Native) *Function {
	m.Allocate(2 * closureBytes)
	m.run.leftTraces = true
	return m.Native(native)
}

// operator makes a function that is no level of the stack as scripts count them.
func (m *Machine) operator(native Native) *Function {
	return &Function{IsG: true, GFunction: func(*lua.LState) int {
		m.run.left.Steps -= nativeSteps // the next instruction checks
		return native(m)
	}}
}
