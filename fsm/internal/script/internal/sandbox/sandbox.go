// Package sandbox is Lua as Redis offers it from level 2 on: the globals of scripts and
// functions, the redis library, and the conversions between values and replies.
package sandbox

import (
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/stdlib"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/resp"
)

// sandbox is the machine, and the globals that it offers.
type sandbox struct {
	machine *vm.Machine
	stdlib  *stdlib.Library
	api     api

	scriptGlobals *vm.Table
	// libraryGlobals mirrors loadGlobals while a library loads, and then functionGlobals.
	libraryGlobals, loadGlobals, functionGlobals *vm.Table
	registrar                                    registrar
}

// New returns a Lua for one engine.
func New() dialect.Lua {
	m := vm.New()
	s := &sandbox{machine: m}
	s.api.open(m)
	s.stdlib = stdlib.Open(m, func() uint64 { return s.api.Call.Rand().Uint64() })
	strict := m.Frozen(nil, vm.Field{Name: "__index", Value: m.Native(refuseGlobal)})
	os := vm.Field{Name: "os", Value: m.Frozen(nil, vm.Field{Name: "clock", Value: m.Native(s.api.clock)}).Value()}
	globals := func(fields ...vm.Field) *vm.Table {
		return m.Frozen(strict, slices.Concat(s.stdlib.Globals, fields, []vm.Field{os})...)
	}
	redis := func(metatable *vm.Table, fields []vm.Field) vm.Field {
		return vm.Field{Name: "redis", Value: m.Frozen(metatable, fields...).Value()}
	}

	keys, args := m.Inputs()
	s.scriptGlobals = globals(vm.Field{Name: "_G", Value: keys}, redis(nil, s.api.fields(true)),
		vm.Field{Name: "KEYS", Value: keys}, vm.Field{Name: "ARGV", Value: args})
	m.Define(s.scriptGlobals, "_G", s.scriptGlobals.Value())

	s.libraryGlobals = m.Frozen(nil)
	s.functionGlobals = globals(vm.Field{Name: "_G", Value: s.libraryGlobals.Value()}, redis(nil, s.api.fields(false)))
	register := vm.Field{Name: "register_function", Value: m.Native(s.registrar.register)}
	s.loadGlobals = m.Frozen(strict, redis(strict, append(s.api.commonFields(), register)))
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

// limitsOf returns what the settings allow a run.
func limitsOf(c *engine.Call) vm.Limits {
	const none = 1 << 62
	return vm.Limits{
		Steps: cmp.Or(dialect.Setting(c, dialect.MaxStepsSetting, 0), none),
		Bytes: cmp.Or(dialect.Setting(c, dialect.MaxMemorySetting, 0), none),
	}
}

// run calls a script or a function, and writes its reply.
func (s *sandbox) run(c *engine.Call, in dialect.Invocation, globals *vm.Table, call func() vm.Value) error {
	client, err := dialect.Begin(c, in)
	if err != nil {
		return err
	}
	m, limits := s.machine, limitsOf(c)
	s.stdlib.Reset()
	s.api.Client, s.api.reply.Protocol = client, resp.RESP2
	defer s.api.end()

	failure := m.Run(c, limits, globals, func() {
		m.Start(in.Keys, in.Args)
		result := call()
		m.Push(result)
		// A node that discards the reply converts it all the same, to count what the others do.
		err = replier{m: m, out: c.Reply, booleans: s.api.reply.Protocol}.reply(result)
	})
	if failure != nil {
		err = runError(failure, in.Name, limits)
	}
	return s.api.End(err)
}
