package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/level"
)

// Internal commands that change replicated settings. Each takes pairs of a name
// and its canonical value, and applies all or none.
const (
	// SetSettings is the replicated part of a CONFIG SET.
	SetSettings = "holdfast.set"
	// ConfigureSettings offers the values in a starting node's configuration.
	ConfigureSettings = "holdfast.configure"
)

// SetCeiling is the internal command by which a node gives its memory ceiling, in bytes.
const SetCeiling = "holdfast.ceiling"

func settingsCommands() []engine.Command {
	ceiling := internalSpec(SetCeiling, 2)
	ceiling.Level = level.Second
	return []engine.Command{
		{Run: setCeiling, Spec: ceiling},
		{Run: changeSettings((*engine.Call).SetSetting), Spec: internalSpec(SetSettings, -3)},
		{Run: changeSettings((*engine.Call).ConfigureSetting), Spec: internalSpec(ConfigureSettings, -3)},
	}
}

func changeSettings(change func(c *engine.Call, name, value string)) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if len(c.Args)%2 == 0 {
			return c.WrongArity()
		}
		for pair := range slices.Chunk(c.Args[1:], 2) {
			if err := engine.CheckSetting(string(pair[0]), string(pair[1])); err != nil {
				return err
			}
		}
		for pair := range slices.Chunk(c.Args[1:], 2) {
			change(c, string(pair[0]), string(pair[1]))
		}
		c.Reply.OK()
		return nil
	}
}

func setCeiling(c *engine.Call) error {
	bytes, err := engine.IntAtLeast(c.Args[1], 1, engine.ErrNotPositive)
	if err == nil {
		c.SetCeiling(bytes)
		c.Reply.OK()
	}
	return err
}
