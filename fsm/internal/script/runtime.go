package script

import (
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/stdlib"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// The replicated settings that make up a run's budget, and their defaults.
const (
	MaxStepsSetting  = "script-max-steps"
	MaxMemorySetting = "script-max-memory"

	DefaultMaxSteps  = 50_000_000
	DefaultMaxMemory = 256 << 20
)

// Runtime runs one engine's scripts and functions. The zero value is ready to use.
type Runtime struct {
	lua       *sandbox
	programs  programCache
	libraries libraryCache
}

// Invocation is what a client gives to a script or a function.
type Invocation struct {
	Keys, Args [][]byte
	// ReadOnly is set by the _RO commands.
	ReadOnly bool
}

func (r *Runtime) sandbox() *sandbox {
	if r.lua == nil {
		r.lua = newSandbox()
	}
	return r.lua
}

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

func newSandbox() *sandbox {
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

// run calls a script or a function, which has a name for error messages, and
// writes its reply.
func (s *sandbox) run(c *engine.Call, name string, flags Flags, in Invocation, env *vm.Environment, call func(keys, args vm.Value) vm.Value) error {
	if err := flags.admit(c, in.ReadOnly); err != nil {
		return err
	}
	m := s.machine
	budget := vm.Budget{
		Steps: setting(c, MaxStepsSetting, DefaultMaxSteps),
		Bytes: setting(c, MaxMemorySetting, DefaultMaxMemory),
	}
	s.stdlib.Reset(func() uint64 { return c.Rand().Uint64() })
	s.api.begin(c, in.ReadOnly || flags&noWrites != 0)
	defer s.api.end()

	var err error
	failure := m.Run(budget, env, func() {
		result := call(stringList(m, in.Keys), stringList(m, in.Args))
		// Converting runs no Lua, so a node that skips it ends in the same state.
		if !c.Reply.Discard {
			err = replier{m: m, out: c.Reply, booleans: s.api.reply.Protocol}.reply(result)
		}
	})
	if failure != nil {
		err = runError(failure, name, budget)
	}
	if last := s.api.lastError; err != nil && last != "" && strings.HasPrefix(err.Error(), last) {
		c.PassOn()
	}
	return err
}

func setting(c *engine.Call, name string, otherwise int64) int64 {
	if text, isSet := c.Setting(name); isSet {
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return n
		}
	}
	return otherwise
}

func stringList(m *vm.Machine, args [][]byte) vm.Value {
	values := make([]vm.Value, len(args))
	for i, arg := range args {
		values[i] = m.NewString(string(arg))
	}
	return m.NewList(values)
}
