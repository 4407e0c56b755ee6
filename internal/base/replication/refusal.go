package replication

import "github.com/holdfast-kv/holdfast/internal/base/command"

// TryLater is the refusal after which a Redis replica keeps its place in the
// stream. It takes any other error to mean that PSYNC is not supported.
func TryLater(reason error) error {
	return command.Errorf("NOMASTERLINK Can't SYNC now: %v", reason)
}
