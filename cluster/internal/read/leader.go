package read

import (
	"context"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
)

// Raft is what a Leader reads of its own node.
type Raft interface {
	CurrentTerm() uint64
	CommitIndex() uint64
}

// Leader gives out read points for one term. An entry of that term must have committed.
type Leader struct {
	Raft Raft
	Term uint64
	// Ended is closed when this node stops leading.
	Ended  <-chan struct{}
	Quorum *Quorum
	// Now returns the cluster's time in Unix milliseconds.
	Now func() int64
}

// InTerm reports whether this node is still in the term. A commit index that was read
// before a true answer belongs to it.
func (l *Leader) InTerm() bool { return l.Raft.CurrentTerm() == l.Term }

// Point returns a read point, given that witness was in this term or an earlier one
// after the reads had arrived. For this node's own reads, witness is empty.
func (l *Leader) Point(ctx context.Context, witness raft.ServerID) (Point, error) {
	index := l.Raft.CommitIndex()
	if !l.InTerm() {
		return Point{}, failure.ErrNoLeader
	}
	if err := l.Quorum.confirm(ctx, l.Ended, witness); err != nil {
		return Point{}, err
	}
	return Point{Index: index, Time: l.Now()}, nil
}
