package status

import (
	"fmt"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Health says whether a node can serve, and if not, why.
type Health string

// A node is Ready when a linearizable read succeeds on it: it has loaded its
// files, is in touch with a leader that has a quorum, and has caught up.
const (
	Ready      Health = "ready"
	Loading    Health = "loading"
	NoLeader   Health = "no leader"
	CatchingUp Health = "catching up"
	Stuck      Health = "stuck"
	OnHold     Health = "on hold"
	Diverged   Health = "diverged"
	Removed    Health = "removed"
	Stopping   Health = "stopping"
)

// ReportFormat changes when a field of Report goes or changes its meaning.
const ReportFormat = 1

// Report is what the status page and "holdfast status" show. All but Members
// describes the one node that made it.
type Report struct {
	Format int    `json:"format"`
	Health Health `json:"health"`
	// Warnings are what needs an operator even though the node may be Ready.
	Warnings []string `json:"warnings"`

	Node Node `json:"node"`
	// Members come from the leader if MembersLive is set. Otherwise they are from
	// this node's log, with no leader, health or progress.
	Members     []cluster.Member `json:"members"`
	MembersLive bool             `json:"members_live"`
	Raft        Raft             `json:"raft"`
	Traffic     Traffic          `json:"traffic"`
	AOF         AOF              `json:"aof"`
}

// Node describes the process.
type Node struct {
	Name          string  `json:"name"`
	ID            string  `json:"id"`
	ClusterID     string  `json:"cluster_id"`
	Version       string  `json:"version"`
	UptimeSeconds float64 `json:"uptime_seconds"`
	Keys          int     `json:"keys"`
	MemoryBytes   int64   `json:"memory_bytes"`
}

// Raft is the node's place in the log.
type Raft struct {
	State string `json:"state"`
	// Level is the cluster's, and MaxLevel the highest that this node supports.
	Level        level.Level `json:"level"`
	MaxLevel     level.Level `json:"max_level"`
	Term         uint64      `json:"term"`
	CommitIndex  uint64      `json:"commit_index"`
	AppliedIndex uint64      `json:"applied_index"`
	LogBytes     int64       `json:"log_bytes"`
}

// Traffic is what the node's clients have done since its start or CONFIG RESETSTAT.
type Traffic struct {
	Clients           int     `json:"clients"`
	Commands          int64   `json:"commands"`
	CommandsPerSecond int64   `json:"commands_per_second"`
	Latency           Latency `json:"latency"`
}

// AOF describes the append-only file.
type AOF struct {
	Enabled   bool  `json:"enabled"`
	Bytes     int64 `json:"bytes"`
	BaseBytes int64 `json:"base_bytes"`
	// RewriteAtBytes is the size at which growth starts a rewrite, or 0 if it never does.
	RewriteAtBytes int64 `json:"rewrite_at_bytes"`
	Rewriting      bool  `json:"rewriting"`
	Rewrites       int64 `json:"rewrites"`
}

// warnings leaves out the errors' texts, which are in the log.
func warnings(node cluster.Status, members []cluster.Member) []string {
	found := []string{}
	warnIf := func(so bool, text string) {
		if so {
			found = append(found, text)
		}
	}
	for _, member := range members {
		warnIf(!member.Healthy, fmt.Sprintf("%s does not answer the leader", member.Name))
	}
	warnIf(node.Hold != "", node.Hold)
	warnIf(node.DiskLow, "the disk is nearly full, so this node refuses writes")
	warnIf(node.AOF.WriteError != nil, "the AOF cannot be written; see the log")
	warnIf(node.AOF.RewriteError != nil, "the last AOF rewrite failed; see the log")
	warnIf(node.DigestMismatches > 0, "members were found to hold different data since this node started; see their logs")
	return found
}

func byName(members []cluster.Member) []cluster.Member {
	sorted := append([]cluster.Member{}, members...)
	slices.SortStableFunc(sorted, func(a, b cluster.Member) int { return strings.Compare(a.Name, b.Name) })
	return sorted
}
