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

// Loading reports whether the node is still reading its files.
func (n *Node) Loading() bool { return !n.loaded.Load() }

// Status returns the present figures. It waits for no disk and no peer.
func (n *Node) Status() Status {
	status := Status{
		NodeID: string(n.id), Name: n.presence.meta.Name, ClusterID: n.presence.identity.ClusterID(), State: "follower",
		InTouch: n.patience.routed.Load() && !n.Stuck(), AppliedIndex: n.applied.index.Load(), DiskLow: n.diskLow.Load(),
		Level: n.machine.Level(), LeaderChanges: n.elections.Load(), DigestMismatches: n.auditor.mismatches.Load(), Save: n.saver.status(),
		Hold: cmp.Or(n.auditor.hold.reason(), n.presence.hold.reason()), Diverged: n.auditor.inDoubt(),
	}
	if storage := n.storage.Load(); storage != nil {
		log := storage.log.Stats()
		status.LogStore, status.LogBytes, status.AOF = string(log.Kind), log.Bytes, storage.aof.Stats()
		status.SnapshotIndex, _ = storage.baseMark()
	}
	if rewriter := n.rewriter.Load(); rewriter != nil {
		asked := rewriter.running.Load()
		status.AOF.RewriteInProgress = status.AOF.RewriteInProgress || asked && !status.Save.InProgress
		status.AOF.RewriteScheduled = status.AOF.RewriteScheduled || asked && status.Save.InProgress
		status.RewritePause = time.Duration(rewriter.pause.Load())
	}
	if m := n.member.Load(); m != nil {
		leader := observeLeadership(m.raft)
		status.State, status.LeaderID, status.Term = strings.ToLower(m.raft.State().String()), string(leader.id), leader.term
		status.CommitIndex, status.LastIndex = max(m.raft.CommitIndex(), status.AppliedIndex), m.raft.LastIndex()
		status.Voters = len(m.voters())
		status.NonVoters = max(0, len(m.roster())-status.Voters)
	}
	if n.presence.removed.Err() != nil {
		status.State, status.LeaderID = "removed", ""
	}
	return status
}
