package script

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
)

const errNoScript engine.Error = "NOSCRIPT No matching script. Please use EVAL."

// maxCompiledBytes bounds the memory of compiled scripts.
const maxCompiledBytes = 64 << 20

// program is a compiled script.
type program struct {
	dialect.Script
	name  string
	flags dialect.Flags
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
	flags, body, err := dialect.ParseScriptHeader(source)
	if err != nil {
		return nil, err
	}
	p := &program{name: name, flags: flags}
	if p.Script, err = r.lua.Script(body); err != nil {
		return nil, err
	}
	if r.programs.bytes += p.Bytes(); r.programs.byName == nil || r.programs.bytes > maxCompiledBytes {
		r.programs = programCache{byName: map[string]*program{}, bytes: p.Bytes()}
	}
	r.programs.byName[name] = p
	return p, nil
}

// add compiles a script, and puts it in the replicated cache.
func (r *Runtime) add(c *engine.Call, source []byte, origin origin) (name string, p *program, err error) {
	r.at(c.Level())
	name = dialect.Digest(source)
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
	_, p, err := r.add(c, source, evaluated)
	if err != nil || c.Abandoned() {
		return err
	}
	return p.evaluate(c, in)
}

// EvalNamed is Eval for a script in the replicated cache.
func (r *Runtime) EvalNamed(c *engine.Call, sha1 []byte, in Invocation) (err error) {
	r.at(c.Level())
	var name string
	p := r.programs.byName[string(sha1)]
	if p != nil {
		name = p.name // which spares a copy
	} else {
		name = strings.ToLower(string(sha1))
		p = r.programs.byName[name]
	}
	source, found := sources(c).get(name)
	if !found {
		return errNoScript
	}
	if p == nil {
		if p, err = r.compile(name, source); err != nil {
			return err
		}
	}
	return p.evaluate(c, in)
}

func (p *program) evaluate(c *engine.Call, in Invocation) error {
	in.Name, in.Flags = p.name, p.flags
	return p.Run(c, in)
}

// OnlyReads reports whether a script's header has the flag no-writes.
func OnlyReads[Text string | []byte](source Text) bool {
	if len(source) == 0 || source[0] != '#' {
		return false
	}
	flags, _, err := dialect.ParseScriptHeader(string(source))
	return err == nil && flags.OnlyReads()
}

// OnlyReadsNamed is OnlyReads for a script in the replicated cache.
func OnlyReadsNamed(e *engine.Engine, sha1 []byte) bool {
	source, _ := sourceCache{e.Registry(engine.Scripts)}.get(strings.ToLower(string(sha1)))
	return OnlyReads(source)
}
