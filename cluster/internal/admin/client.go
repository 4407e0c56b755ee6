package admin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/link"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Router holds the way to the leader. See link.Router.
type Router interface {
	Current() (route link.Route, changed <-chan struct{})
}

// Peers asks other nodes. See rpc.Client.
type Peers interface {
	Call(context.Context, raft.ServerID, rpc.Request) (rpc.Response, error)
	Exchange(context.Context, raft.ServerID, rpc.Request) (rpc.Response, error)
	CallAll(context.Context, roster.List, rpc.Request) []rpc.Answer
}

// Client sends the commands that are given at one node.
type Client struct {
	// Running ends when the node stops.
	Running context.Context
	Self    raft.ServerID
	// Local carries out a request on this node.
	Local   rpc.Handler
	Router  Router
	Peers   Peers
	Timing  timing.Intervals
	Timeout *timing.Timeout
	// Roster returns the latest membership.
	Roster func() roster.List
	// Refused returns why the node serves nothing, or nil.
	Refused func() error
	// Barrier waits until this node has applied every acknowledged write.
	Barrier func() error
}

// AskLeader has the leader carry out a request, waiting for one to be elected.
func (c *Client) AskLeader(request rpc.Request) (rpc.Response, error) {
	for began := time.Now(); ; {
		if err := c.Refused(); err != nil {
			return rpc.Response{}, err
		}
		result, err := c.AskPresentLeader(request)
		switch {
		case err == nil:
			return result, nil
		case !errors.Is(err, failure.ErrNoLeader):
			return rpc.Response{}, fmt.Errorf("ERR %w", err)
		case time.Since(began) > c.Timeout.Limit():
			return rpc.Response{}, failure.ErrClusterDown
		}
		time.Sleep(c.Timing.Retry())
	}
}

// AskPresentLeader is one try of AskLeader, which even a node on hold may make. Its errors
// are not replies. After failure.ErrNoLeader, nothing was done.
func (c *Client) AskPresentLeader(request rpc.Request) (rpc.Response, error) {
	route, changed := c.Router.Current()
	if route == nil {
		return rpc.Response{}, failure.ErrNoLeader
	}
	if route.Leader() == c.Self {
		return c.Local(c.Running, request)
	}
	// A request has no time limit while its leader is in touch. One that ends the
	// leader's term, as a transfer does, still needs a moment to be answered.
	ctx, cancel := context.WithCancel(c.Running)
	defer cancel()
	go func() {
		select {
		case <-changed:
			task.Sleep(ctx, c.Timing.Silence())
			cancel()
		case <-ctx.Done():
		}
	}()
	result, err := c.Peers.Call(ctx, route.Leader(), request)
	if errors.Is(err, rpc.ErrUnreachable) {
		err = failure.ErrNoLeader
	}
	return result, err
}

// Heal lets a member, given by name or ID, give up data that differs from the majority's.
func (c *Client) Heal(name string) error {
	if err := c.Barrier(); err != nil {
		return err
	}
	target, err := c.Roster().Named(name)
	if err != nil {
		return fmt.Errorf("ERR %w", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), c.Timing.Exchange())
	defer cancel()
	switch result, err := c.Peers.Exchange(ctx, target.ID, rpc.Request{Verb: rpc.VerbHeal}); {
	case err != nil:
		return fmt.Errorf("ERR %s does not answer", target.Name)
	case result.Error != "" || result.NotLeader:
		return fmt.Errorf("ERR %s is not waiting to be healed", target.Name)
	}
	return nil
}
