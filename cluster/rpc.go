package cluster

import (
	"context"
	"fmt"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// handle carries out a request from another node, or from this one. Those from the leader
// may come before Raft has started here.
func (n *Node) handle(ctx context.Context, request rpc.Request) (result rpc.Response, err error) {
	switch request.Verb {
	case rpc.VerbDigest, rpc.VerbChecksum:
		return n.auditor.ReportSum(ctx, request)
	case rpc.VerbMismatch:
		n.auditor.DigestsDiffer(request.Index)
		return result, nil
	case rpc.VerbHeal:
		return result, n.auditor.AllowHealing()
	case rpc.VerbKillReads:
		return rpc.RefusedWith(n.machine.Supervisor().KillReads(supervise.Kind(request.Name))), nil
	case rpc.VerbDismiss:
		return result, n.local.Leave()
	case rpc.VerbPledge:
		return result, n.pledges.Pledge(request)
	case rpc.VerbLeaderGone:
		if server := n.raft.Load(); server != nil {
			result = server.ReportLeaderGone(ctx, request)
		}
		return result, nil
	case rpc.VerbName:
		return rpc.Response{NameTaken: n.local.NameIsTaken()}, nil
	}
	if s := n.leading(); s != nil {
		return s.handle(request)
	}
	return result, failure.ErrNoLeader
}

// handle carries out a request that is for the leader.
func (s *leaderSession) handle(request rpc.Request) (result rpc.Response, err error) {
	switch request.Verb {
	case rpc.VerbMembers:
		if err = s.confirmLead(s.ctx); err == nil {
			result.Members = s.members.Members()
		}
	case rpc.VerbKill:
		refusal, err := s.sequencer.Kill(supervise.Kind(request.Name))
		return rpc.RefusedWith(refusal), err
	case rpc.VerbTransfer:
		err = s.members.Transfer(request.Name)
	case rpc.VerbRemove:
		err = s.members.Remove(request.Name)
	case rpc.VerbVerify:
		result.Verification, err = s.verifier.Verify(s.ctx)
	case rpc.VerbUpgrade:
		err = s.upgrader.Raise(s.ctx)
	default:
		err = fmt.Errorf("the leader runs a release that does not know %q", request.Verb)
	}
	return result, err
}
