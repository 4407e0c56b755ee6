package cluster

import (
	"cmp"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Status is one node's view of itself. It is gathered without asking any other.
type Status struct {
	NodeID, Name, ClusterID string
	// State is leader, follower, candidate or removed.
	State string
	// LeaderID is empty while no leader is known.
	LeaderID string
	// InTouch is set while this node leads, or is linked to the leader, and is not stuck.
	InTouch bool
	// Hold, unless it is empty, says why the node serves nothing, and what to do.
	Hold string
	// Diverged is set if the reason is that its data differs from another member's.
	Diverged bool

	Term, CommitIndex, AppliedIndex, SnapshotIndex, LastIndex uint64
	Voters, NonVoters                                         int
	// Level is the cluster's, as of AppliedIndex.
	Level level.Level
	// LeaderChanges counts the leaders that this node has seen since it started.
	LeaderChanges uint64
	// DigestMismatches counts the comparisons that found members to differ.
	DigestMismatches uint64

	LogStore string
	LogBytes int64
	DiskLow  bool

	AOF  aof.Stats
	Save SaveStatus
	// RewritePause is how long the last rewrite held up apply.
	RewritePause time.Duration
}

// SaveStatus holds the rdb_ figures of INFO persistence.
type SaveStatus struct {
	// InProgress and Scheduled are those of a background save, which waits for a rewrite.
	InProgress, Scheduled bool
	// Last is when the last save that succeeded ended, or else when the node started.
	Last time.Time
	// Changes counts the changes that that save lacks.
	Changes int64
	Saves   int64
	// Started, Took and Err describe the latest attempt. Took is -1s until one has ended.
	Started time.Time
	Took    time.Duration
	Err     error
}

// Stuck reports whether the node cannot serve because its disk does not answer. Unlike
// Status, it never waits for the state machine.
func (n *Node) Stuck() bool { return n.watchdog.Stuck.Load() }

// Loading reports whether the node is still reading its files.
func (n *Node) Loading() bool { return !n.loaded.Load() }

// Status returns the present figures. It waits for no disk and no peer.
func (n *Node) Status() Status {
	status := Status{
		NodeID: string(n.local.ID), Name: n.local.Meta.Name, ClusterID: n.local.Identity.ClusterID(), State: "follower",
		InTouch: n.timeout.Routed.Load() && !n.Stuck(), AppliedIndex: n.applied.Load(), DiskLow: n.space.Low(),
		Level: n.machine.Level(), LeaderChanges: n.leadersSeen.Load(), DigestMismatches: n.auditor.Mismatches(), Save: SaveStatus(n.saver.Status()),
		Hold: cmp.Or(n.auditor.Hold.Reason(), n.local.Hold.Reason()), Diverged: n.auditor.InDoubt(),
	}
	if store := n.storage.Load(); store != nil {
		log := store.Log.Stats()
		status.LogStore, status.LogBytes, status.AOF = string(log.Kind), log.Bytes, store.AOF.Stats()
		status.SnapshotIndex, _ = store.BaseMark()
	}
	if rewriter := n.rewriter.Load(); rewriter != nil {
		asked := rewriter.Running()
		status.AOF.RewriteInProgress = status.AOF.RewriteInProgress || asked && !status.Save.InProgress
		status.AOF.RewriteScheduled = status.AOF.RewriteScheduled || asked && status.Save.InProgress
		status.RewritePause = rewriter.LastPause()
	}
	if server := n.raft.Load(); server != nil {
		leader := server.Leadership()
		status.State, status.LeaderID, status.Term = strings.ToLower(server.State().String()), string(leader.ID), leader.Term
		status.CommitIndex, status.LastIndex = max(server.CommitIndex(), status.AppliedIndex), server.LastIndex()
		status.Voters = len(server.Voters())
		status.NonVoters = max(0, len(server.Roster())-status.Voters)
	}
	if n.local.Removed.Err() != nil {
		status.State, status.LeaderID = "removed", ""
	}
	return status
}
