package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// recent reports whether a command has the options and results that came after Redis 7.2.
// A load takes them at any level, as Redis's own AOF may hold them.
func recent(c *engine.Call) bool { return c.Level() >= level.Second || c.Loading() }

// secondIf is for an OptionLevel. Only an option that level.First always calls a syntax error has one.
func secondIf(needed bool) level.Level {
	if needed {
		return level.Second
	}
	return level.First
}
