package admin

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/link"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// routeTo is a way to the named leader.
type routeTo struct {
	link.Route
	leader raft.ServerID
}

func (r routeTo) Leader() raft.ServerID { return r.leader }

// answers stands for the other nodes.
type answers func(to raft.ServerID, request rpc.Request) (rpc.Response, error)

func (f answers) Call(_ context.Context, to raft.ServerID, request rpc.Request) (rpc.Response, error) {
	return f(to, request)
}

func (f answers) Exchange(_ context.Context, to raft.ServerID, request rpc.Request) (rpc.Response, error) {
	return f(to, request)
}

func (f answers) CallAll(_ context.Context, members roster.List, request rpc.Request) (all []rpc.Answer) {
	for _, member := range members {
		response, err := f(member.ID, request)
		all = append(all, rpc.Answer{Member: member, Response: response, Err: err})
	}
	return all
}

// newClient returns that of node a, which follows b.
func newClient(t *testing.T, peers answers) *Client {
	timeout, succeed := clustertest.Timeout(), func() error { return nil }
	router := link.NewRouter(timeout)
	router.Publish(routeTo{leader: "b"})
	return &Client{
		Running: t.Context(), Self: "a", Router: router, Peers: peers, Timing: timing.Intervals{Election: time.Second}, Timeout: timeout,
		Roster: func() roster.List { return clustertest.Voters("a", "b", "c") }, Refused: succeed, Barrier: succeed,
	}
}

func TestRequestIsSentAgainOnlyIfNothingWasDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		results := []error{rpc.ErrUnreachable, failure.ErrNoLeader, errors.New("no answer"), nil}
		client := newClient(t, func(raft.ServerID, rpc.Request) (_ rpc.Response, err error) {
			err, results = results[0], results[1:]
			return rpc.Response{}, err
		})
		_, err := client.AskLeader(rpc.Request{Verb: rpc.VerbRemove})
		expect.ErrorContains(t, err, "ERR no answer")
	})
}

func TestRequestWaitsForALeaderUntilTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := newClient(t, func(raft.ServerID, rpc.Request) (rpc.Response, error) { return rpc.Response{}, failure.ErrNoLeader })
		began := time.Now()
		_, err := client.AskLeader(rpc.Request{Verb: rpc.VerbMembers})
		expect.Equal(t, "the error", err, failure.ErrClusterDown)
		expect.Equal(t, "the wait", time.Since(began).Truncate(time.Second), client.Timeout.Limit())
	})
}

func TestKillFindsAScriptOnAnyNode(t *testing.T) {
	for runsOn, want := range map[raft.ServerID]error{"c": nil, "none": supervise.ErrNotBusy} {
		client := newClient(t, func(to raft.ServerID, request rpc.Request) (rpc.Response, error) {
			if to == runsOn && request.Verb == rpc.VerbKillReads {
				return rpc.RefusedWith(nil), nil
			}
			return rpc.RefusedWith(supervise.ErrNotBusy), nil
		})
		expect.Equal(t, "the reply", client.KillScript(supervise.New(nil), supervise.Eval), want)
	}
}

func TestKillThatTheLeaderDoesNotAnswerIsUncertain(t *testing.T) {
	client := newClient(t, func(raft.ServerID, rpc.Request) (rpc.Response, error) { return rpc.Response{}, rpc.ErrNoAnswer })
	expect.Equal(t, "the reply", client.KillScript(supervise.New(nil), supervise.Eval), failure.ErrUncertain)
}
