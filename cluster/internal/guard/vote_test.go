package guard

import (
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/logstore"
)

// followerOf returns a follower that has a leader in term 2, and a log that ends at index 3.
func followerOf(t *testing.T, servers ...raft.Server) *receiver {
	f := newFollower(t)
	configuration := raft.EncodeConfiguration(raft.Configuration{Servers: servers})
	f.send(raft.RPC{Command: &raft.AppendEntriesRequest{
		RPCHeader: header, Term: 2, Entries: []*raft.Log{{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: configuration}},
	}})
	f.mustAppend(2, logstore.Mark{Index: 1, Term: 1}, 3, 3)
	return f
}

// vote asks as a leadership transfer does, which a live leader does not prevent.
func (f *receiver) vote(candidate string, last logstore.Mark) bool {
	from := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(candidate), Addr: []byte(candidate)}
	req := &raft.RequestVoteRequest{RPCHeader: from, Term: 9, LastLogIndex: last.Index, LastLogTerm: last.Term, LeadershipTransfer: true}
	return f.send(raft.RPC{Command: req}).Response.(*raft.RequestVoteResponse).Granted
}

var leaderOnly = raft.Server{ID: "leader", Address: "leader", Suffrage: raft.Voter}

func TestUnknownCandidateIsHeardOnlyIfItsLogIsAhead(t *testing.T) {
	for last, ahead := range map[logstore.Mark]bool{
		{Index: 4, Term: 2}: true, {Index: 2, Term: 3}: true,
		{Index: 3, Term: 2}: false, {Index: 2, Term: 2}: false, {Index: 9, Term: 1}: false,
	} {
		f := followerOf(t, leaderOnly)
		if granted, term := f.vote("other", last), f.raft.CurrentTerm(); granted != ahead || (term == 9) != ahead {
			t.Errorf("for a log that ends at %v: granted is %v, and the term %d", last, granted, term)
		}
	}
}

func TestUnknownCandidatesShareOneVoteInATerm(t *testing.T) {
	f, ahead := followerOf(t, leaderOnly), logstore.Mark{Index: 4, Term: 2}
	if !f.vote("first", ahead) || f.vote("second", ahead) || f.vote("leader", ahead) || !f.vote("first", ahead) {
		t.Error("the vote did not stay with the first candidate")
	}
}

func TestUnknownCandidateCannotDisturbALeader(t *testing.T) {
	f := followerOf(t, leaderOnly)
	from := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("other"), Addr: []byte("other")}
	pre := f.send(raft.RPC{Command: &raft.RequestPreVoteRequest{RPCHeader: from, Term: 9, LastLogIndex: 4, LastLogTerm: 2}})
	vote := f.send(raft.RPC{Command: &raft.RequestVoteRequest{RPCHeader: from, Term: 9, LastLogIndex: 4, LastLogTerm: 2}})
	if pre.Response.(*raft.RequestPreVoteResponse).Granted || vote.Response.(*raft.RequestVoteResponse).Granted || f.raft.CurrentTerm() != 2 {
		t.Errorf("answered %v and %v", pre.Response, vote.Response)
	}
}
