package snapshot

import (
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
)

// wholeLog is the oldest index needed by a follower of which nothing is known yet.
const wholeLog = 1

// Replication is what a leader knows of its followers.
type Replication interface {
	LastIndex() uint64
	Roster() roster.List
	Progress(id raft.ServerID, term uint64) guard.Progress
}

// Retention says how much of the log a leader keeps for its followers, for one term.
type Retention struct {
	Self raft.ServerID
	Term uint64
	// Began is when this node became the leader.
	Began  time.Time
	Raft   Replication
	Timing timing.Intervals
}

// OldestNeeded returns the first log index that a follower may still be sent. It leaves out
// those that have fallen silent. One that is busy with its disk cannot answer a new leader at
// all, and is given as long as that may take.
func (r Retention) OldestNeeded() uint64 {
	oldest := r.Raft.LastIndex()
	for _, member := range r.Raft.Roster() {
		switch progress := r.Raft.Progress(member.ID, r.Term); {
		case member.ID == r.Self:
		case progress.Installing != 0:
			oldest = min(oldest, progress.Installing)
		case time.Since(progress.Heard) < r.Timing.Silence(),
			progress.Heard.IsZero() && time.Since(r.Began) < r.Timing.HungDisk():
			oldest = min(oldest, max(progress.Match, wholeLog))
		}
	}
	return oldest
}
