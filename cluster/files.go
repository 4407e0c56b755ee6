package cluster

import (
	"context"
	"errors"

	"github.com/holdfast-kv/holdfast/aof"
)

var errSaveMustSchedule = errors.New("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
	"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible")

// Rewrite starts a background rewrite of the AOF.
func (n *Node) Rewrite() error {
	rewriter := n.rewriter.Load()
	if rewriter == nil {
		return ErrClusterDown
	}
	return rewriter.Request()
}

// OpenBackup returns this node's AOF, once it holds every write that was acknowledged
// before the call. If nothing is being appended, that takes a rewrite.
func (n *Node) OpenBackup(ctx context.Context) (*aof.Backup, error) {
	if err := n.Barrier(); err != nil {
		return nil, err
	}
	rewriter := n.rewriter.Load()
	if rewriter == nil {
		return nil, ErrClusterDown
	}
	return rewriter.OpenBackup(ctx, n.machine.Position().Index)
}

// Save writes the RDB file, after any save that is under way.
func (n *Node) Save(ctx context.Context) error {
	if n.rewriter.Load() == nil {
		return ErrClusterDown
	}
	n.catchUpIfPossible()
	return n.saver.Save(ctx)
}

// BackgroundSave starts writing the RDB file. During a rewrite it fails, unless it may
// schedule the save for afterwards.
func (n *Node) BackgroundSave(maySchedule bool) (scheduled bool, err error) {
	if n.rewriter.Load() == nil {
		return false, ErrClusterDown
	}
	n.catchUpIfPossible()
	rewriting := n.Status().AOF.RewriteInProgress
	if rewriting && !maySchedule {
		return false, errSaveMustSchedule
	}
	return rewriting, n.saver.Request(rewriting)
}

// catchUpIfPossible applies what has been acknowledged anywhere. A node without a
// quorum goes on with what it has, since a dump may be most wanted then.
func (n *Node) catchUpIfPossible() {
	if n.timeout.Routed.Load() {
		_, _ = n.reader.Barrier()
	}
}
