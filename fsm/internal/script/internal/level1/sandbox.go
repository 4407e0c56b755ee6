package level1

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/stdlib"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/resp"
)

// sandbox is the machine, and the globals that it offers.
type sandbox struct {
	machine *vm.Machine
	stdlib  *stdlib.Library
	api     api

	scripts *vm.Environment
	// libraries has loadGlobals while a library loads, and then functionGlobals.
	libraries                    *vm.Environment
	loadGlobals, functionGlobals *vm.Table
	registrar                    registrar
}

// New returns level 1's Lua.
func New() dialect.Lua {
	m := vm.New()
	s := &sandbox{machine: m, stdlib: stdlib.Open(m)}
	strict := vm.Frozen(nil, vm.Field{Name: "__index", Value: m.Native(refuseGlobal)})

	s.scripts = m.NewEnvironment(vm.Frozen(strict))
	s.functionGlobals = vm.Frozen(strict, s.stdlib.Globals...)
	for _, global := range s.stdlib.Globals {
		s.scripts.Define(global.Name, global.Value)
	}
	s.scripts.Define("_G", s.scripts.Globals)
	s.scripts.Define("redis", vm.Frozen(nil, s.api.fields(m, true)...))
	s.functionGlobals.Define("_G", s.functionGlobals)
	s.functionGlobals.Define("redis", vm.Frozen(nil, s.api.fields(m, false)...))

	loadAPI := append(s.api.commonFields(m), vm.Field{Name: "register_function", Value: m.Native(s.registrar.register)})
	s.loadGlobals = vm.Frozen(strict, vm.Field{Name: "redis", Value: vm.Frozen(strict, loadAPI...)})
	s.libraries = m.NewEnvironment(s.loadGlobals)
	return s
}

func refuseGlobal(m *vm.Machine) int {
	name, ok := m.ToString(m.Arg(2))
	if !ok {
		m.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	m.Errorf("Script attempted to access nonexistent global variable '%s'", name)
	return 0
}

// run calls a script or a function, and writes its reply.
func (s *sandbox) run(c *engine.Call, in dialect.Invocation, env *vm.Environment, call func(keys, args vm.Value) vm.Value) error {
	client, err := dialect.Begin(c, in)
	if err != nil {
		return err
	}
	m := s.machine
	budget := vm.Budget{
		Steps: dialect.Setting(c, dialect.MaxStepsSetting, dialect.DefaultMaxSteps),
		Bytes: dialect.Setting(c, dialect.MaxMemorySetting, dialect.DefaultMaxMemory),
	}
	s.stdlib.Reset(func() uint64 { return c.Rand().Uint64() })
	s.api.Client, s.api.reply.Protocol = client, resp.RESP2
	defer s.api.end()

	failure := m.Run(budget, env, func() {
		result := call(stringList(m, in.Keys), stringList(m, in.Args))
		// Converting runs no Lua, so a node that skips it ends in the same state.
		if !c.Reply.Discard {
			err = replier{m: m, out: c.Reply, booleans: s.api.reply.Protocol}.reply(result)
		}
	})
	if failure != nil {
		err = runError(failure, in.Name, budget)
	}
	return s.api.End(err)
}

func stringList(m *vm.Machine, args [][]byte) vm.Value {
	values := make([]vm.Value, len(args))
	for i, arg := range args {
		values[i] = m.NewString(string(arg))
	}
	return m.NewList(values)
}
