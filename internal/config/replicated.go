package config

import (
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/internal/glob"
	"github.com/holdfast-kv/holdfast/internal/level"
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
