package rpc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/transport"
)

// Service is this protocol's number on the peer port. That of package link is the one before.
const Service transport.Service = 17

// ErrUnreachable means that a request was never sent.
var ErrUnreachable = errors.New("the node cannot be reached")

// ErrNoAnswer means that a request may or may not have been carried out.
var ErrNoAnswer = errors.New("no answer")

// A Handler carries out a request on this node.
type Handler func(context.Context, Request) (Response, error)

// Client sends requests to other nodes.
type Client struct {
	Port *transport.Transport
	// Self and Local let CallEach and CallAll ask this node too.
	Self  raft.ServerID
	Local Handler
}

// Call has another node carry out a request. It is known to have had no effect
// after ErrUnreachable, and after failure.ErrNoLeader, which says that the node does not lead.
func (c *Client) Call(ctx context.Context, id raft.ServerID, request Request) (Response, error) {
	result, err := c.Exchange(ctx, id, request)
	switch {
	case err != nil:
		return Response{}, err
	case result.NotLeader:
		return Response{}, failure.ErrNoLeader
	case result.Error != "":
		return Response{}, errors.New(result.Error)
	}
	return result, nil
}

// Exchange fails only if no response came back.
func (c *Client) Exchange(ctx context.Context, id raft.ServerID, request Request) (result Response, err error) {
	stream, err := c.Port.Dial(ctx, string(id), Service)
	if err != nil {
		return Response{}, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { stream.Close() })()
	if err = sendJSON(stream, request); err == nil {
		err = receiveJSON(stream, &result)
	}
	if err != nil {
		return Response{}, fmt.Errorf("%w from node %s: %w", ErrNoAnswer, id, err)
	}
	return result, nil
}

// Answer is what one member made of a request.
type Answer struct {
	Member roster.Member
	Response
	Err error
}

// CallEach sends a request to some members at once, and yields their answers as they come.
// This node may be one of them.
func (c *Client) CallEach(ctx context.Context, members roster.List, request Request) iter.Seq[Answer] {
	answers := make(chan Answer, len(members))
	for _, member := range members {
		go func() {
			a := Answer{Member: member}
			if member.ID == c.Self {
				a.Response, a.Err = c.Local(ctx, request)
			} else {
				a.Response, a.Err = c.Call(ctx, member.ID, request)
			}
			answers <- a
		}()
	}
	return func(yield func(Answer) bool) {
		for range members {
			if !yield(<-answers) {
				return
			}
		}
	}
}

// CallAll returns every member's answer to a request, in the order of the roster.
func (c *Client) CallAll(ctx context.Context, members roster.List, request Request) []Answer {
	answers := make([]Answer, len(members))
	for a := range c.CallEach(ctx, members, request) {
		answers[slices.Index(members, a.Member)] = a
	}
	return answers
}

// Serve answers the one request on a stream, which must arrive within timeout.
func Serve(ctx context.Context, stream *transport.Stream, timeout time.Duration, handle Handler) {
	defer stream.Close()
	var request Request
	if stream.SetReadDeadline(time.Now().Add(timeout)) != nil || receiveJSON(stream, &request) != nil {
		return
	}
	result, err := handle(ctx, request)
	if err != nil {
		result = Response{Error: err.Error(), NotLeader: errors.Is(err, failure.ErrNoLeader)}
	}
	_ = sendJSON(stream, result) // the sender sees a failure as no answer
}

func sendJSON[T Request | Response](stream *transport.Stream, value T) error {
	frame, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return stream.Send(frame)
}

func receiveJSON[T Request | Response](stream *transport.Stream, into *T) error {
	frame, err := stream.Receive()
	if err != nil {
		return err
	}
	return json.Unmarshal(frame, into)
}
