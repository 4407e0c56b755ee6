package cluster

import (
	"context"
	"fmt"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// OpenBackup returns this node's AOF, once it holds every write that was acknowledged
// before the call. If nothing is being appended, that takes a rewrite.
func (n *Node) OpenBackup(ctx context.Context) (*aof.Backup, error) {
	if _, err := n.barrier(); err != nil {
		return nil, err
	}
	storage, rewriter, needed := n.storage.Load(), n.rewriter.Load(), n.machine.Position().Index
	if rewriter == nil {
		return nil, ErrClusterDown
	}
	for asked := false; ; {
		idle := !rewriter.running.Load()
		base, _ := storage.aof.Base()
		files, err := storage.aof.OpenBackup()
		if err != nil {
			return nil, fmt.Errorf("ERR opening the AOF: %w", err)
		}
		if !files.Behind || base.Index >= needed {
			return files, nil
		}
		files.Close()
		if err := storage.aof.Stats().RewriteError; asked && idle && err != nil {
			return nil, fmt.Errorf("ERR the backup needs a rewrite, which failed: %w", err)
		}
		if idle {
			asked = rewriter.request() == nil
		}
		if !task.Sleep(ctx, task.TickPeriod) {
			return nil, errStopping
		}
	}
}
