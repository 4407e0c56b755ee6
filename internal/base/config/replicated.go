package config

import (
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// replicatedLevels maps each replicated setting to the level that added it.
var replicatedLevels = sync.OnceValue(func() map[string]level.Level {
	levels := map[string]level.Level{}
	for name, row := range Default().table() {
		if row.is(replicated) {
			levels[name] = row.level()
		}
	}
	return levels
})

// Replicated reports whether a setting belongs to the whole cluster, and from which
// level on. Below that level it must not reach the log.
func Replicated(name string) (since level.Level, ok bool) {
	since, ok = replicatedLevels()[strings.ToLower(name)]
	return since, ok
}

// MatchesReplicated reports whether a pattern of CONFIG GET takes in a replicated setting.
func MatchesReplicated(pattern string) bool {
	for name := range replicatedLevels() {
		if glob.MatchFold(pattern, name) {
			return true
		}
	}
	return false
}

// Level returns the level from which a replicated setting's canonical value may reach the log.
func (p Pair) Level() level.Level {
	row := Default().table()[p.Name]
	if row.is(zeroIsNew) && p.Value == "0" {
		return level.Second
	}
	return row.level()
}

// StillLocal reports whether a replicated setting, with this value, is each node's own at a level.
func (p Pair) StillLocal(at level.Level) bool {
	row := Default().table()[strings.ToLower(p.Name)]
	return row.is(localBefore) && at < row.level() && (!row.is(onlyDefaultBefore) || strings.EqualFold(p.Value, row.initial))
}
