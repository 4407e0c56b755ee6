package info

import (
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func replicationInfo(s *Sources, r *report) {
	status, id := s.Replication.Status(), s.Replication.ID()
	r.text("role", "master")
	r.count("connected_slaves", len(status.Replicas))
	for i, replica := range status.Replicas {
		state := "send_bulk"
		if replica.Online {
			state = "online"
		}
		r.textf("slave"+strconv.Itoa(i), "ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			replica.Host, replica.Port, state, replica.Offset, time.Since(replica.Heard)/time.Second)
	}
	r.text("master_failover_state", "no-failover")
	r.text("master_replid", id)
	r.text("master_replid2", strings.Repeat("0", len(id)))
	r.number("master_repl_offset", status.Offset)
	r.number("second_repl_offset", -1)
	r.flag("repl_backlog_active", true)
	r.number("repl_backlog_size", s.Config.Current().ReplBacklogSize)
	r.number("repl_backlog_first_byte_offset", status.Offset-status.BacklogBytes+1)
	r.number("repl_backlog_histlen", status.BacklogBytes)
}

func raftInfo(s *Sources, r *report) {
	status := s.Status()
	r.text("raft_state", status.State)
	r.text("raft_node_id", status.NodeID)
	r.text("raft_node_name", status.Name)
	r.text("raft_cluster_id", status.ClusterID)
	r.text("raft_leader_id", status.LeaderID)
	r.flag("raft_in_touch", status.InTouch)
	r.count("raft_level", int(s.Machine.Level()))
	r.count("raft_max_level", int(level.Max))
	r.number("raft_term", int64(status.Term))
	r.number("raft_last_index", int64(status.LastIndex))
	r.number("raft_commit_index", int64(status.CommitIndex))
	r.number("raft_applied_index", int64(status.AppliedIndex))
	r.number("raft_snapshot_index", int64(status.SnapshotIndex))
	r.count("raft_voters", status.Voters)
	r.count("raft_non_voters", status.NonVoters)
	r.number("raft_leader_changes", int64(status.LeaderChanges))
	r.number("raft_digest_mismatches", int64(status.DigestMismatches))
	r.text("raft_log_store", status.LogStore)
	r.number("raft_log_size", status.LogBytes)
	r.flag("raft_disk_low", status.DiskLow)
}
