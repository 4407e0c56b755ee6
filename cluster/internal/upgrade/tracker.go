package upgrade

import (
	"context"
	"log/slog"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Tracker follows the level of the state that this node has applied.
type Tracker struct {
	Log     *slog.Logger
	reached progress.Index
}

// Note takes the level after each change of the state.
func (t *Tracker) Note(at level.Level) {
	if uint64(at) > t.reached.Load() {
		t.reached.Advance(uint64(at))
		if at > level.First {
			t.Log.Info("the data is at a new level, which older releases cannot run", "raft_level", at)
		}
	}
}

// Wait returns once the level has been reached, or with ctx's error.
func (t *Tracker) Wait(ctx context.Context, wanted level.Level) error {
	return t.reached.Wait(ctx, uint64(wanted))
}
