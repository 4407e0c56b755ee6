package server

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func raftMembers(s *session, c Cluster, _ [][]byte) error {
	members, err := c.Members()
	if err != nil {
		return err
	}
	s.out.Array(len(members))
	for _, member := range members {
		s.out.Map(8)
		writeStrings(&s.out, []string{
			"name", member.Name, "id", member.ID, "role", member.Role(),
			"client_address", member.ClientAddress, "peer_address", member.PeerAddress,
		})
		s.out.BulkString("healthy")
		s.out.Flag(member.Healthy)
		s.out.BulkString("match_index")
		s.out.Int(int64(member.Match))
		s.out.BulkString("lag")
		s.out.Int(int64(member.Lag))
	}
	return nil
}

func raftStatus(s *session, _ Cluster, _ [][]byte) error {
	report, err := s.server.options.Report()
	if err != nil {
		return fmt.Errorf("ERR %w", err)
	}
	s.out.Verbatim(string(report))
	return nil
}

func raftTransfer(s *session, c Cluster, args [][]byte) error {
	var name string
	switch {
	case len(args) > 3:
		return errSyntax
	case len(args) == 3:
		name = string(args[2])
	}
	return s.okUnless(c.Transfer(name))
}

func raftRemove(s *session, c Cluster, args [][]byte) error {
	return s.okUnless(c.Remove(string(args[2])))
}

func raftVerify(s *session, c Cluster, _ [][]byte) error {
	result, err := c.Verify()
	if err != nil {
		return err
	}
	if !result.Agreed() {
		problem, answers := "a member did not answer", []string{}
		if result.Diverged() {
			problem = "the members' digests differ"
		}
		for _, digest := range result.Digests {
			answers = append(answers, digest.Name+": "+digest.Sum+digest.Error)
		}
		return fmt.Errorf("ERR %s at index %d (%s)", problem, result.Index, strings.Join(answers, "; "))
	}
	s.out.Map(3)
	s.out.BulkString("index")
	s.out.Int(int64(result.Index))
	s.out.BulkString("digest")
	s.out.BulkString(result.Digests[0].Sum)
	s.out.BulkString("members")
	s.out.Count(len(result.Digests))
	return nil
}

func (s *session) okUnless(err error) error {
	if err == nil {
		s.out.OK()
	}
	return err
}

func raftInfo(s *Server, r *report) {
	status := s.status()
	r.text("raft_state", status.State)
	r.text("raft_node_id", status.NodeID)
	r.text("raft_node_name", status.Name)
	r.text("raft_cluster_id", status.ClusterID)
	r.text("raft_leader_id", status.LeaderID)
	r.flag("raft_in_touch", status.InTouch)
	r.count("raft_level", int(s.options.Machine.Level()))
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
