package guard

import (
	"context"

	"github.com/hashicorp/raft"
)

// MaxAppendEntries is the most entries that Raft may be set to put in one request.
const MaxAppendEntries = 64

// Raft is what the guards need to know of the local *raft.Raft.
type Raft interface {
	CurrentTerm() uint64
	State() raft.RaftState
	GetConfiguration() raft.ConfigurationFuture
}

// Log is what the guards need of the log store.
type Log interface {
	GetLog(index uint64, into *raft.Log) error
	// WaitDurable returns once the entries up to index are fsynced.
	WaitDurable(ctx context.Context, index uint64) error
}

// lastCovered is the last index at which a successful request proves that the
// follower's log equals the leader's.
func lastCovered(req *raft.AppendEntriesRequest) uint64 {
	return req.PrevLogEntry + uint64(len(req.Entries))
}

func isHeartbeat(req *raft.AppendEntriesRequest) bool {
	return lastCovered(req) == 0
}
