package audit

import (
	"context"
	"errors"
	"iter"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// checksumOf is a state with a fixed running checksum.
type checksumOf struct {
	Machine
	sum uint64
}

func (c checksumOf) Checksum() (uint64, bool) { return c.sum, true }

// reports holds what each member that answers says of its data.
type reports map[raft.ServerID]rpc.Response

func (r reports) Call(_ context.Context, id raft.ServerID, _ rpc.Request) (rpc.Response, error) {
	if response, answers := r[id]; answers {
		return response, nil
	}
	return rpc.Response{}, rpc.ErrUnreachable
}

func (r reports) CallAll(ctx context.Context, members roster.List, request rpc.Request) (answers []rpc.Answer) {
	for _, member := range members {
		response, err := r.Call(ctx, member.ID, request)
		answers = append(answers, rpc.Answer{Member: member, Response: response, Err: err})
	}
	return answers
}

func (r reports) CallEach(ctx context.Context, members roster.List, request rpc.Request) iter.Seq[rpc.Answer] {
	return slices.Values(r.CallAll(ctx, members, request))
}

func TestNodeThatDiffersFromTheLeaderAsksTheMajority(t *testing.T) {
	own := rpc.Response{Digest: "0000000000000001", Build: version.Build()}
	leaders := rpc.Response{Digest: "0000000000000002", Build: version.Build()}
	for name, c := range map[string]struct {
		peers                            reports
		inDoubt, outvoted, needsOperator bool
	}{
		"agrees with it":         {peers: reports{"a": own, "b": leaders, "c": own}},
		"is absent":              {reports{"a": own, "b": leaders}, true, false, false},
		"agrees with the leader": {reports{"a": own, "b": leaders, "c": leaders}, true, true, false},
		"is of another build":    {reports{"a": own, "b": leaders, "c": {Digest: leaders.Digest, Build: "another"}}, true, true, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			config := Config{
				Name: "a", Identity: clustertest.Identity(t), Machine: checksumOf{sum: 1}, Applied: &progress.Index{}, Peers: c.peers,
				Roster: func() roster.List { return clustertest.Voters("a", "b", "c") }, Timing: timing.Intervals{Election: time.Second}, Log: slog.New(slog.DiscardHandler),
			}
			auditor := NewAuditor(config)
			auditor.NoteChecksum(5)
			auditor.Applied.Advance(5)
			auditor.Offer(5, 2)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			err := auditor.Run(ctx, nil)

			when := " when the third member " + name
			expect.Equal(t, "mismatches"+when, auditor.Mismatches(), 1)
			expect.Equal(t, "in doubt, now and after a restart,"+when, [2]bool{auditor.InDoubt(), NewAuditor(config).InDoubt()}, [2]bool{c.inDoubt, c.inDoubt})
			expect.Equal(t, "starts over"+when, errors.Is(err, failure.ErrStartOver), c.outvoted)
			expect.Equal(t, "needs the operator"+when, auditor.Divergence().NeedsOperator, c.needsOperator)
		})
	}
}
