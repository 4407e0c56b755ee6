package dialect

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

// The replicated settings that limit a run, and their defaults at level 1.
const (
	MaxStepsSetting  = "script-max-steps"
	MaxMemorySetting = "script-max-memory"

	DefaultMaxSteps  = 50_000_000
	DefaultMaxMemory = 256 << 20
)

// Setting returns one of those, if it has been set.
func Setting(c *engine.Call, name string, otherwise int64) int64 {
	if text, isSet := c.Setting(name); isSet {
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return n
		}
	}
	return otherwise
}
