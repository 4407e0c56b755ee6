package script

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// loadBudget is what a library's source may use. It is no setting, because a
// library that has loaded once must load again, at every restart.
func loadBudget() vm.Budget { return vm.Budget{Steps: 5_000_000, Bytes: 16 << 20} }

// maxKeptBytes bounds what libraries keep between calls, going by what they
// allocated as they loaded.
const maxKeptBytes = 128 << 20

// Library is a compiled function library.
type Library struct {
	Name, Source string
	// Functions is in the order of their registration.
	Functions []Function

	chunk *compile.Chunk
	// callbacks holds the functions as the source left them, or is nil if they must be made again.
	callbacks []*vm.Function
	keptBytes int64
}

// libraryCache holds the compiled forms of the libraries in the registry, by name.
type libraryCache map[string]*Library

// compileLibrary compiles a library and runs its source. It changes no replicated state.
func (r *Runtime) compileLibrary(source string) (*Library, error) {
	name, body, err := parseLibraryHeader(source)
	if err != nil {
		return nil, err
	}
	l := &Library{Name: name, Source: source}
	if l.chunk, _, err = compile.Compile("user_function", body); err != nil {
		return nil, engine.Errorf("ERR Error compiling function: %v", err)
	}
	if err := r.instantiate(l); err != nil {
		return nil, err
	}
	l.callbacks = nil // one payload can hold many libraries, and they are not yet in the cache
	return l, nil
}

// instantiate runs a library's source. That sees no data, no clock and no
// chance, so it has the same result every time.
func (r *Runtime) instantiate(l *Library) error {
	s, registered := r.sandbox(), &registrations{}
	s.libraries.Globals, s.registrar.open = s.loadGlobals, registered
	defer func() { s.registrar.open = nil }()
	failure := s.machine.Run(loadBudget(), s.libraries, func() { s.machine.Call(s.machine.Load(l.chunk, s.libraries)) })
	switch {
	case failure == nil && len(registered.functions) == 0:
		return engine.Error("ERR No functions registered")
	case failure == nil:
	case failure.Limit == vm.StepLimit:
		return engine.Error("ERR Error registering functions: ERR FUNCTION LOAD timeout")
	case failure.Limit == vm.MemoryLimit:
		return engine.Error("ERR Error registering functions: ERR FUNCTION LOAD used too much memory")
	default:
		return engine.Error("ERR Error registering functions: " + errorText(failure))
	}
	l.Functions, l.callbacks, l.keptBytes = registered.functions, registered.callbacks, s.machine.Used().Bytes
	return nil
}

// Call runs a function, and writes its reply.
func (r *Runtime) Call(c *engine.Call, target Target, in Invocation) error {
	s, l := r.sandbox(), target.library
	callbacks, reusable := l.callbacks, true
	if callbacks == nil {
		r.libraries.makeRoom()
		if err := r.instantiate(l); err != nil {
			return err
		}
		callbacks, reusable = l.callbacks, !s.machine.LeftTraces()
	}
	l.callbacks, s.libraries.Globals = nil, s.functionGlobals
	f := l.Functions[target.index]
	err := s.run(c, f.Name, f.Flags, in, s.libraries, func(keys, args vm.Value) vm.Value {
		return s.machine.Call(callbacks[target.index], keys, args)
	})
	if reusable && !s.machine.LeftTraces() {
		l.callbacks = callbacks
	}
	return err
}

func (cache libraryCache) makeRoom() {
	var kept int64
	for _, l := range cache {
		if l.callbacks == nil {
			continue
		}
		if kept += l.keptBytes; kept > maxKeptBytes {
			l.callbacks = nil
		}
	}
}
