package script

import (
	"fmt"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Every node compiles every library at each start, so there cannot be very many.
const (
	// MaxLibraries is how many libraries there may be.
	MaxLibraries = 256
	// MaxLibraryBytes is how much source they may have together.
	MaxLibraryBytes = 8 << 20
)

// catalog indexes a set of libraries.
type catalog struct {
	level     level.Level
	libraries []*Library
	// functions is by name in lower case.
	functions map[string]Target
}

// Target is a function that can be called until the libraries next change.
type Target struct {
	library *Library
	index   int
}

// OnlyReads reports whether the function has the flag no-writes.
func (t Target) OnlyReads() bool { return t.library.Functions[t.index].Flags.OnlyReads() }

// add fails if a function's name is taken.
func (c *catalog) add(l *Library) error {
	for i, f := range l.Functions {
		name := strings.ToLower(f.Name)
		if _, taken := c.functions[name]; taken {
			return engine.Errorf("ERR Function %s already exists", f.Name)
		}
		c.functions[name] = Target{l, i}
	}
	c.libraries = append(c.libraries, l)
	return nil
}

// catalog returns the libraries in the registry, as they are at a level.
func (r *Runtime) catalog(at level.Level, libraries *engine.Registry) *catalog {
	r.at(at)
	index := engine.Derive(libraries, r.index)
	if index.level != at {
		*index = *r.index(libraries)
	}
	return index
}

// index compiles what the cache lacks, as it may on a fork, after an undo or at a new level.
// Install is the only way in, so each library compiles, and no two share a function.
func (r *Runtime) index(rows *engine.Registry) *catalog {
	index, cache := &catalog{level: r.level, functions: map[string]Target{}}, libraryCache{}
	for name, source := range rows.All() {
		var err error
		if cache[name] = r.libraries[name]; cache[name] == nil || cache[name].Source != source {
			cache[name], err = r.compileLibrary(source, true)
		}
		if err == nil {
			err = index.add(cache[name])
		}
		if err != nil {
			panic(fmt.Sprintf("library %s was installed wrongly: %v", name, err))
		}
	}
	r.libraries = cache
	return index
}

// Function finds a function by its name, in any case.
func (r *Runtime) Function(at level.Level, libraries *engine.Registry, name []byte) (Target, error) {
	functions := r.catalog(at, libraries).functions
	target, found := functions[string(name)] // which needs no copy
	if !found {
		target, found = functions[strings.ToLower(string(name))]
	}
	if !found {
		return target, engine.Error("ERR Function not found")
	}
	return target, nil
}

// Libraries returns the libraries in the order of their names.
func (r *Runtime) Libraries(c *engine.Call) []*Library {
	return r.catalog(c.Level(), c.Registry(engine.Libraries)).libraries
}

// Policy says what becomes of the present libraries when others are installed.
type Policy uint8

// The policies of FUNCTION RESTORE.
const (
	// Append keeps them, and fails if a name is taken.
	Append Policy = iota
	// Replace drops those whose names are taken.
	Replace
	// Flush drops them all.
	Flush
)

// Install compiles libraries and adds them all, or else changes nothing. It
// returns the new libraries, and the names of those that it dropped.
func (r *Runtime) Install(c *engine.Call, sources [][]byte, policy Policy) (added []*Library, dropped []string, err error) {
	if len(sources) > MaxLibraries {
		return nil, nil, errTooManyLibraries()
	}
	r.at(c.Level())
	rows, bytes := c.Registry(engine.Libraries), 0
	isAdded := func(name string) bool {
		return slices.ContainsFunc(added, func(l *Library) bool { return l.Name == name })
	}
	for _, source := range sources {
		if bytes += len(source); bytes > MaxLibraryBytes {
			return nil, nil, errTooManyLibraries()
		}
		name, _, err := dialect.ParseLibraryHeader(string(source))
		if err != nil {
			return nil, nil, err
		}
		if _, exists := rows.Get(name); isAdded(name) || (exists && policy == Append) {
			return nil, nil, NameTaken(name)
		}
		l, err := r.compileLibrary(string(source), c.Loading())
		if err != nil {
			return nil, nil, err
		}
		added = append(added, l)
	}

	var kept []*Library
	for _, l := range r.Libraries(c) {
		if policy == Flush || isAdded(l.Name) {
			dropped = append(dropped, l.Name)
		} else {
			kept, bytes = append(kept, l), bytes+len(l.Source)
		}
	}
	if len(kept)+len(added) > MaxLibraries || bytes > MaxLibraryBytes {
		return nil, nil, errTooManyLibraries()
	}
	trial := catalog{functions: map[string]Target{}}
	for _, l := range append(kept, added...) {
		if err := trial.add(l); err != nil {
			return nil, nil, err
		}
	}

	for _, name := range dropped {
		r.Remove(c, name)
	}
	r.libraries = libraryCache{} // without what an undone command has left there
	for _, l := range append(kept, added...) {
		r.libraries[l.Name] = l
		rows.Set(l.Name, l.Source)
	}
	return added, dropped, nil
}

// Remove drops a library, and reports whether it existed.
func (r *Runtime) Remove(c *engine.Call, name string) bool {
	delete(r.libraries, name)
	return c.Registry(engine.Libraries).Delete(name)
}

// NameTaken is the error for a library that exists. Redis words it by command.
type NameTaken string

func (name NameTaken) Error() string { return "Library " + string(name) + " already exists" }

func errTooManyLibraries() error {
	return engine.Errorf("ERR there may be at most %d function libraries, with %d bytes of source in all", MaxLibraries, MaxLibraryBytes)
}
