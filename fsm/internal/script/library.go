package script

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// maxKeptBytes bounds what libraries keep between calls.
const maxKeptBytes = 128 << 20

// Library is a compiled function library.
type Library struct {
	Name, Source string
	// Functions is in the order of their registration.
	Functions []Function

	code dialect.Library
}

// libraryCache holds the compiled forms of the libraries in the registry, by name.
type libraryCache map[string]*Library

// compileLibrary compiles a library and runs its source. It changes no replicated state.
// stored says that the cluster has accepted the library already, perhaps at level 1.
func (r *Runtime) compileLibrary(source string, stored bool) (*Library, error) {
	name, body, err := dialect.ParseLibraryHeader(source)
	if err != nil {
		return nil, err
	}
	l := &Library{Name: name, Source: source}
	l.code, l.Functions, err = r.lua.Library(body)
	if err != nil && stored && r.level > level.First {
		// It leans on something that only level 1 did, so that is where it stays.
		l.code, l.Functions, err = level1.New().Library(body)
	}
	return l, err
}

// Call runs a function, and writes its reply.
func (r *Runtime) Call(c *engine.Call, target Target, in Invocation) error {
	l := target.library
	if l.code.KeptBytes() == 0 {
		r.libraries.makeRoom()
	}
	in.Name, in.Flags = l.Functions[target.index].Name, l.Functions[target.index].Flags
	return l.code.Call(c, target.index, in)
}

func (cache libraryCache) makeRoom() {
	kept := 0
	for _, l := range cache {
		if kept += l.code.KeptBytes(); kept > maxKeptBytes {
			l.code.Forget()
		}
	}
}
