package script

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/sandbox"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// The replicated settings that limit a run.
const (
	MaxStepsSetting  = dialect.MaxStepsSetting
	MaxMemorySetting = dialect.MaxMemorySetting
)

type (
	// Invocation is what a client gives to a script or a function. The Runtime adds the rest.
	Invocation = dialect.Invocation
	// Function describes a function that a library has registered.
	Function = dialect.Function
)

// Runtime runs one engine's scripts and functions. The zero value is ready to use.
type Runtime struct {
	// level is the one that the rest was made for.
	level     level.Level
	lua       dialect.Lua
	programs  programCache
	libraries libraryCache
}

// at readies the runtime for a level. What it has compiled for another is of no use.
func (r *Runtime) at(l level.Level) {
	switch {
	case r.level == l:
	case l == level.First:
		*r = Runtime{level: l, lua: level1.New()}
	default:
		*r = Runtime{level: l, lua: sandbox.New()}
	}
}
