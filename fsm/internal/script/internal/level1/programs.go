package level1

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
)

// loadBudget is what a library's source may use. It is no setting, because a
// library that has loaded once must load again, at every restart.
func loadBudget() vm.Budget { return vm.Budget{Steps: 5_000_000, Bytes: 16 << 20} }

type script struct {
	*sandbox
	// main is copied for each run, which may change its environment.
	main  vm.Function
	bytes int
}

func (s *sandbox) Script(body string) (dialect.Script, error) {
	chunk, cost, err := compile.Compile("user_script", body)
	if err != nil {
		return nil, engine.Errorf("ERR Error compiling script (new function): %v", err)
	}
	p := &script{sandbox: s, bytes: cost.Bytes / 4} // it keeps less than that of what compiling took
	// This only makes a closure, which is far within the budget.
	s.machine.Run(loadBudget(), s.scripts, func() { p.main = *s.machine.Load(chunk, s.scripts) })
	return p, nil
}

func (s *script) Bytes() int { return s.bytes }

func (s *script) Run(c *engine.Call, in dialect.Invocation) error {
	main := s.main
	define := func(keys, args vm.Value) {
		s.scripts.Define("KEYS", keys)
		s.scripts.Define("ARGV", args)
	}
	defer define(vm.Bool(false), vm.Bool(false)) // or they would stay in memory
	return s.run(c, in, s.scripts, func(keys, args vm.Value) vm.Value {
		define(keys, args)
		return s.machine.Call(&main)
	})
}

type library struct {
	*sandbox
	chunk *compile.Chunk
	// callbacks holds the functions as the source left them, or is nil if they must be made again.
	callbacks []*vm.Function
	keptBytes int
}

func (s *sandbox) Library(body string) (dialect.Library, []dialect.Function, error) {
	chunk, _, err := compile.Compile("user_function", body)
	if err != nil {
		return nil, nil, engine.Errorf("ERR Error compiling function: %v", err)
	}
	l := &library{sandbox: s, chunk: chunk}
	registered, err := l.instantiate()
	return l, registered.functions, err
}

// instantiate runs a library's source. That sees no data, no clock and no
// chance, so it has the same result every time.
func (l *library) instantiate() (*registrations, error) {
	m, registered := l.machine, &registrations{}
	l.libraries.Globals, l.registrar.open = l.loadGlobals, registered
	defer func() { l.registrar.open = nil }()
	switch failure := m.Run(loadBudget(), l.libraries, func() { m.Call(m.Load(l.chunk, l.libraries)) }); {
	case failure == nil && len(registered.functions) == 0:
		return registered, dialect.ErrNoFunctions
	case failure == nil:
		return registered, nil
	case failure.Limit == vm.StepLimit:
		return registered, dialect.ErrLoadSteps
	case failure.Limit == vm.MemoryLimit:
		return registered, dialect.ErrLoadMemory
	default:
		return registered, engine.Error(dialect.LoadFailed + errorText(failure))
	}
}

func (l *library) Call(c *engine.Call, function int, in dialect.Invocation) error {
	callbacks, keptBytes, reusable := l.callbacks, l.keptBytes, true
	if callbacks == nil {
		registered, err := l.instantiate()
		if err != nil {
			return err
		}
		callbacks, keptBytes, reusable = registered.callbacks, int(l.machine.Used().Bytes), !l.machine.LeftTraces()
	}
	l.Forget()
	l.libraries.Globals = l.functionGlobals
	err := l.run(c, in, l.libraries, func(keys, args vm.Value) vm.Value {
		return l.machine.Call(callbacks[function], keys, args)
	})
	if reusable && !l.machine.LeftTraces() {
		l.callbacks, l.keptBytes = callbacks, keptBytes
	}
	return err
}

func (l *library) KeptBytes() int { return l.keptBytes }

func (l *library) Forget() { l.callbacks, l.keptBytes = nil, 0 }
