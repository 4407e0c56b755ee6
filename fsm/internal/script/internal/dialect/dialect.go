// Package dialect is what the Lua of every level has in common: how the engine calls it,
// and the parts of Redis's interface that do not depend on how it holds values.
// Level 1 uses all of it, so none of its results may change.
package dialect

import "github.com/holdfast-kv/holdfast/fsm/internal/engine"

// Lua compiles sources, less their headers, for one engine. Its errors are replies.
type Lua interface {
	Script(body string) (Script, error)
	// Library also runs the source, to learn its functions.
	Library(body string) (Library, []Function, error)
}

// Script is a compiled script.
type Script interface {
	// Run runs it, and writes its reply.
	Run(c *engine.Call, in Invocation) error
	// Bytes is about how much memory it takes.
	Bytes() int
}

// Library is a compiled function library. Each call finds its variables as its source left them.
type Library interface {
	// Call runs the function with an index, and writes its reply.
	Call(c *engine.Call, function int, in Invocation) error
	// KeptBytes is the size of the variables that it keeps ready for the next call, or 0.
	KeptBytes() int
	// Forget drops those. The next call runs the source again.
	Forget()
}

// Function describes a function that a library has registered.
type Function struct {
	Name string
	// Description is nil if none was given.
	Description *string
	Flags       Flags
}

// Invocation is one run of a script or a function.
type Invocation struct {
	Keys, Args [][]byte
	// ReadOnly is set by the _RO commands.
	ReadOnly bool
	// Name, which is for error messages, and Flags are those of what is run.
	Name  string
	Flags Flags
}
