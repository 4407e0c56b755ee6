package script

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

const errNoScript engine.Error = "NOSCRIPT No matching script. Please use EVAL."

// maxCompiledBytes bounds the memory of compiled scripts, going by what it took
// to compile them, which is several times more.
const maxCompiledBytes = 256 << 20

// program is a compiled script.
type program struct {
	flags Flags
	// main is copied for each run, which may change its environment.
	main vm.Function
}

// programCache holds compiled scripts by name, and starts afresh when it is full.
type programCache struct {
	byName map[string]*program
	bytes  int
}

func (r *Runtime) compile(name, source string) (*program, error) {
	if len(source) > compile.MaxSourceBytes { // with its header, which the compiler does not see
		return nil, engine.Errorf("ERR the script is longer than %d bytes", compile.MaxSourceBytes)
	}
	flags, body, err := parseScriptHeader(source)
	if err != nil {
		return nil, err
	}
	chunk, cost, err := compile.Compile("user_script", body)
	if err != nil {
		return nil, engine.Errorf("ERR Error compiling script (new function): %v", err)
	}
	s, p := r.sandbox(), &program{flags: flags}
	// This only makes a closure, which is far within the budget.
	s.machine.Run(loadBudget(), s.scripts, func() { p.main = *s.machine.Load(chunk, s.scripts) })

	if r.programs.bytes += cost.Bytes; r.programs.byName == nil || r.programs.bytes > maxCompiledBytes {
		r.programs = programCache{byName: map[string]*program{}, bytes: cost.Bytes}
	}
	r.programs.byName[name] = p
	return p, nil
}

// add compiles a script, and puts it in the replicated cache.
func (r *Runtime) add(c *engine.Call, source []byte, origin origin) (name string, p *program, err error) {
	name = digest(source)
	if p = r.programs.byName[name]; p == nil {
		if p, err = r.compile(name, string(source)); err != nil {
			return "", nil, err
		}
	}
	if cache := sources(c); !cache.holds(name, origin) && c.NeedLog() {
		cache.add(name, source, origin)
	}
	return name, p, nil
}

// Load is SCRIPT LOAD. It returns the script's name.
func (r *Runtime) Load(c *engine.Call, source []byte) (string, error) {
	name, _, err := r.add(c, source, loaded)
	return name, err
}

// Exists reports whether the replicated cache has a script.
func Exists(c *engine.Call, name []byte) bool {
	return sources(c).holds(strings.ToLower(string(name)), evaluated)
}

// Flush empties the replicated cache.
func (r *Runtime) Flush(c *engine.Call) {
	c.Registry(engine.Scripts).Clear()
	r.programs = programCache{}
}

// Eval runs a script, and writes its reply.
func (r *Runtime) Eval(c *engine.Call, source []byte, in Invocation) error {
	name, p, err := r.add(c, source, evaluated)
	if err != nil || c.Abandoned() {
		return err
	}
	return r.evaluate(c, name, p, in)
}

// EvalNamed is Eval for a script in the replicated cache.
func (r *Runtime) EvalNamed(c *engine.Call, sha1 []byte, in Invocation) (err error) {
	name := strings.ToLower(string(sha1))
	source, found := sources(c).get(name)
	if !found {
		return errNoScript
	}
	p := r.programs.byName[name]
	if p == nil {
		if p, err = r.compile(name, source); err != nil {
			return err
		}
	}
	return r.evaluate(c, name, p, in)
}

func (r *Runtime) evaluate(c *engine.Call, name string, p *program, in Invocation) error {
	s, main := r.sandbox(), p.main
	define := func(keys, args vm.Value) {
		s.scripts.Define("KEYS", keys)
		s.scripts.Define("ARGV", args)
	}
	defer define(vm.Bool(false), vm.Bool(false)) // or they would stay in memory
	return s.run(c, name, p.flags, in, s.scripts, func(keys, args vm.Value) vm.Value {
		define(keys, args)
		return s.machine.Call(&main)
	})
}
