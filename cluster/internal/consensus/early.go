package consensus

import (
	"context"
	"errors"
	"slices"
	"syscall"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
)

// When a leader's process dies, its host refuses connections at once, and there is no need to
// wait out the election timeout. But an early election skips the pre-vote, and would depose
// a healthy leader. So it takes a majority of voters, each of which has just been refused.
// A connection that was merely reset counts for nothing.

// CampaignIfLeaderIsGone asks the voters, and has this node stand at once if a majority finds
// the leader gone and no other of them is a better candidate. The better one is asking too.
func (s *Server) CampaignIfLeaderIsGone(ctx context.Context, leader Leadership, peers *rpc.Client) {
	voters := slices.DeleteFunc(s.Roster(), func(m roster.Member) bool { return !m.Voter })
	majority := len(voters)/2 + 1
	voters = slices.DeleteFunc(voters, func(m roster.Member) bool { return m.ID == leader.ID })
	asking, cancel := context.WithTimeout(ctx, s.intervals.Election)
	defer cancel()
	answers := peers.CallAll(asking, voters, rpc.Request{Verb: rpc.VerbLeaderGone, Name: string(leader.ID), Term: leader.Term})
	if candidate(answers, majority) == s.self && ctx.Err() == nil && s.CurrentTerm() == leader.Term {
		s.log.Info("the leader's process is gone; standing for election at once", "leader_id", leader.ID)
		s.port.Inject(raft.RPC{Command: &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}})
	}
}

// candidate returns the voter with the longest log among a majority that finds the leader gone, if there is one.
func candidate(answers []rpc.Answer, majority int) (best raft.ServerID) {
	var longest uint64
	for _, a := range answers {
		if a.Err != nil || !a.LeaderGone {
			continue
		}
		if majority--; a.LastIndex > longest { // a tie goes by the roster's order, which all share
			best, longest = a.Member.ID, a.LastIndex
		}
	}
	if majority > 0 {
		return ""
	}
	return best
}

// ReportLeaderGone answers rpc.VerbLeaderGone.
func (s *Server) ReportLeaderGone(ctx context.Context, request rpc.Request) (result rpc.Response) {
	stream, err := s.port.Dial(ctx, request.Name, rpc.Service)
	if err == nil {
		stream.Close()
	}
	result.LeaderGone = errors.Is(err, syscall.ECONNREFUSED) && s.CurrentTerm() == request.Term
	if !s.outbound.Abstains() {
		result.LastIndex = s.LastIndex()
	}
	return result
}
