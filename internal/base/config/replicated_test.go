package config

import (
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// A node of the first release would store any other setting, ignore it, and so differ.
func TestReplicatedSettingsAddedSinceTheFirstReleaseHaveALevel(t *testing.T) {
	var first []string
	for name, since := range replicatedLevels() {
		if since == level.First {
			first = append(first, name)
		}
	}
	slices.Sort(first)
	expect(t, "the replicated settings without the trait secondLevel", first, []string{
		"notify-keyspace-events", "proto-max-bulk-len", "script-max-memory", "script-max-steps", "stream-node-max-entries",
	})
}
