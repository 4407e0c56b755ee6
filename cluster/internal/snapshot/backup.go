package snapshot

import (
	"context"
	"fmt"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// OpenBackup returns the AOF, once it holds the entries up to needed, which have been
// applied. If nothing is being appended, that takes a rewrite.
func (r *Rewriter) OpenBackup(ctx context.Context, needed uint64) (*aof.Backup, error) {
	for asked := false; ; {
		idle := !r.running.Load()
		base, _ := r.Storage.AOF.Base()
		files, err := r.Storage.AOF.OpenBackup()
		if err != nil {
			return nil, fmt.Errorf("ERR opening the AOF: %w", err)
		}
		if !files.Behind || base.Index >= needed {
			return files, nil
		}
		files.Close()
		if err := r.Storage.AOF.Stats().RewriteError; asked && idle && err != nil {
			return nil, fmt.Errorf("ERR the backup needs a rewrite, which failed: %w", err)
		}
		if idle {
			asked = r.Request() == nil
		}
		if !task.Sleep(ctx, task.TickPeriod) {
			return nil, failure.ErrStopping
		}
	}
}
