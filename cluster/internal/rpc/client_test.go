package rpc

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/transport"
)

// newClient returns that of node a. Node b answers with handle, and c has no address.
func newClient(t *testing.T, handle Handler) *Client {
	a, b := clustertest.Ports(t)
	b.Handle(Service, func(stream *transport.Stream) { Serve(t.Context(), stream, time.Minute, handle) })
	return &Client{Port: a, Self: "a", Local: func(context.Context, Request) (Response, error) { return Response{Digest: "local"}, nil }}
}

func TestErrorsTellWhetherAnythingWasDone(t *testing.T) {
	arrived := make(chan struct{})
	client := newClient(t, func(ctx context.Context, request Request) (Response, error) {
		switch request.Verb {
		case VerbMembers:
			return Response{}, failure.ErrNoLeader
		case VerbVerify:
			close(arrived)
			<-ctx.Done()
		}
		return Response{}, errors.New("no such member")
	})
	_, err := client.Call(t.Context(), "b", Request{Verb: VerbMembers})
	expect.Equal(t, "the error of a node that does not lead", err, failure.ErrNoLeader)
	_, err = client.Call(t.Context(), "b", Request{Verb: VerbRemove})
	expect.ErrorContains(t, err, "no such member")
	_, err = client.Call(t.Context(), "c", Request{Verb: VerbRemove})
	expect.Equal(t, "a request that never left is ErrUnreachable", errors.Is(err, ErrUnreachable), true)

	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-arrived; cancel() }()
	_, err = client.Call(ctx, "b", Request{Verb: VerbVerify})
	expect.ErrorContains(t, err, "no answer")
	expect.Equal(t, "one that was sent is ErrUnreachable", errors.Is(err, ErrUnreachable), false)
}

func TestCallAllAnswersForEachMemberInTurn(t *testing.T) {
	client := newClient(t, func(_ context.Context, request Request) (Response, error) { return Response{Digest: request.Sum}, nil })
	answers := client.CallAll(t.Context(), clustertest.Voters("b", "c", "a"), Request{Verb: VerbDigest, Sum: "echo"})
	expect.Equal(t, "the digests", [3]string{answers[0].Digest, answers[1].Digest, answers[2].Digest}, [3]string{"echo", "", "local"})
	expect.Equal(t, "c is unreachable", errors.Is(answers[1].Err, ErrUnreachable), true)
}
