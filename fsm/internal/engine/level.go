package engine

import (
	"fmt"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Level returns the level in force.
func (e *Engine) Level() level.Level { return e.level }

// Level returns the level in force. A handler must not let a result depend on
// anything newer.
func (c *Call) Level() level.Level { return c.engine.level }

// Raise moves the state to a level, unless it is there or past it.
func (e *Engine) Raise(to level.Level) {
	if to > e.level {
		e.registries[clusterLevel].Set("", strconv.Itoa(int(to)))
		e.level, e.table = to, e.everyCommand.At(to)
		e.watchWrites()
	}
}

func (e *Engine) loadLevel(text string) error {
	stored, err := strconv.ParseUint(text, 10, 8)
	switch {
	case err != nil:
		return errBadNote
	case level.Level(stored) > level.Max:
		return fmt.Errorf("the data is at level %d, and this release supports up to %d: it needs a newer release", stored, level.Max)
	}
	e.loadAt(level.Level(stored))
	return nil
}

// loadAt is Raise during a load. Redis's files name no level, so what they hold decides it.
func (e *Engine) loadAt(needed level.Level) {
	if needed > e.level {
		e.Raise(needed)
		e.keys.HashWrites(false) // until an entry begins
	}
}

// CheckCommands returns an error if frames hold a command that this program has at no
// level. A node proposes only what it knows, so such a command is a newer release's,
// and to answer it with an error would drop a write that the others apply.
func (e *Engine) CheckCommands(frames []byte) error {
	for len(frames) > 0 {
		var args [][]byte
		if args, frames = e.stack.parse(frames); len(args) == 0 {
			continue
		}
		if spec, _ := e.everyCommand.LookupInternal(args); spec == nil {
			return fmt.Errorf("it holds the command %.48q, which this release does not know; run a newer release", args[0])
		}
	}
	return nil
}
