package vm

import lua "github.com/yuin/gopher-lua"

// Environment is where functions find their globals.
type Environment struct {
	internal
	// Globals may be replaced between runs, unless some have been cached.
	Globals *Table
	// bridge is the table that the interpreter reads. What it lacks comes from Globals.
	bridge *lua.LTable
}

// bridgeOwner is the key at which a bridge's metatable holds the Environment.
const bridgeOwner = "environment"

// NewEnvironment returns an environment over a table.
func (m *Machine) NewEnvironment(globals *Table) *Environment {
	env, metatable := &Environment{Globals: globals}, &lua.LTable{Metatable: lua.LNil}
	metatable.RawSetString(bridgeOwner, env)
	metatable.RawSetString("__index", m.operator(func(m *Machine) int { return m.Return(m.Index(env.Globals, m.Arg(2))) }))
	env.bridge = &lua.LTable{Metatable: metatable}
	return env
}

// Define sets a global in a frozen table, and caches it for the interpreter.
func (e *Environment) Define(name string, value Value) {
	e.Globals.Define(name, value)
	e.bridge.RawSetString(name, value)
}

// Environment returns the environment that was given to Run.
func (m *Machine) Environment() *Environment { return m.run.globals }

// Globals is Lua's getfenv.
func (m *Machine) Globals(f *Function) *Table {
	if f.IsG {
		return m.run.globals.Globals
	}
	return f.Env.Metatable.(*lua.LTable).RawGetString(bridgeOwner).(*Environment).Globals
}

// SetGlobals is Lua's setfenv, for a function that is Lua code.
func (m *Machine) SetGlobals(f *Function, globals *Table) {
	const environmentBytes = 4 << 10
	m.Allocate(environmentBytes)
	m.run.leftTraces = true
	f.Env = m.NewEnvironment(globals).bridge
}

// FunctionAt returns the function at a level of the stack, or nil.
func (m *Machine) FunctionAt(level int) *Function { return m.frame(level).function }

func setGlobal(m *Machine) int {
	m.setIndex(m.Globals(m.FunctionAt(0)), m.Arg(1), m.Arg(2))
	return 0
}
