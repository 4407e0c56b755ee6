package sandbox

import (
	"errors"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

type script struct {
	*sandbox
	main *vm.Program
}

func (s *sandbox) Script(body string) (dialect.Script, error) {
	chunk, err := compile.Compile("user_script", body)
	if err != nil {
		return nil, engine.Errorf("ERR Error compiling script (new function): %v", err)
	}
	return &script{s, s.machine.Link(chunk)}, nil
}

func (s *script) Bytes() int { return s.main.Bytes() }

func (s *script) Run(c *engine.Call, in dialect.Invocation) error {
	return s.run(c, in, s.scriptGlobals, func() vm.Value { return s.machine.CallMain(s.main) })
}

// loadLimits is what a library's source may use. It is no setting, because a
// library that has loaded once must load again, at every restart.
func loadLimits() vm.Limits { return vm.Limits{Steps: 20_000_000, Bytes: 16 << 20} }

type library struct {
	*sandbox
	main *vm.Program
	kept instance
}

// instance is a library's functions as its source left them.
type instance struct {
	callbacks *vm.Table
	bytes     int
	reusable  bool
}

func (s *sandbox) Library(body string) (dialect.Library, []dialect.Function, error) {
	chunk, err := compile.Compile("user_function", body)
	if err != nil {
		return nil, nil, engine.Errorf("ERR Error compiling function: %v", err)
	}
	l := &library{sandbox: s, main: s.machine.Link(chunk)}
	_, functions, err := l.instantiate()
	return l, functions, err
}

// instantiate runs a library's source. That sees no data, no clock and no
// chance, so it has the same result every time.
func (l *library) instantiate() (made instance, functions []dialect.Function, err error) {
	m := l.machine
	defer func() { l.registrar = registrar{} }()
	l.libraryGlobals.Mirror(l.loadGlobals)
	failure := m.Run(nil, loadLimits(), l.libraryGlobals, func() {
		made.callbacks, made.bytes = m.Keep(func(callbacks *vm.Table) {
			l.registrar.callbacks = callbacks
			m.Call(m.Load(l.main).Value())
		})
	})
	switch {
	case failure == nil && len(l.registrar.functions) == 0:
		err = dialect.ErrNoFunctions
	case failure == nil:
	case errors.Is(failure.Halt, vm.ErrSteps):
		err = dialect.ErrLoadSteps
	case errors.Is(failure.Halt, vm.ErrMemory):
		err = dialect.ErrLoadMemory
	default:
		err = engine.Error(dialect.LoadFailed + errorText(failure))
	}
	made.reusable = !m.LeftTraces()
	return made, l.registrar.functions, err
}

func (l *library) Call(c *engine.Call, function int, in dialect.Invocation) (err error) {
	m, current := l.machine, l.kept
	if l.Forget(); current.callbacks == nil {
		if current, _, err = l.instantiate(); err != nil {
			return err
		}
	}
	l.libraryGlobals.Mirror(l.functionGlobals)
	err = l.run(c, in, l.libraryGlobals, func() vm.Value {
		keys, args := m.Inputs()
		return m.Call(m.At(current.callbacks, function+1), keys, args)
	})
	if current.reusable && !m.LeftTraces() {
		l.kept = current
	}
	return err
}

func (l *library) KeptBytes() int { return l.kept.bytes }

func (l *library) Forget() { l.kept = instance{} }
