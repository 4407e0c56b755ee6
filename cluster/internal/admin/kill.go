package admin

import (
	"context"
	"errors"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// KillScript stops the first script that it finds of: one that holds up the log, the
// read-only ones under this node's supervisor, and other nodes'.
func (c *Client) KillScript(supervisor *supervise.Supervisor, kind supervise.Kind) error {
	places := []func(supervise.Kind) error{supervisor.KillReads, c.killOnLeader, c.killReadsElsewhere}
	if supervisor.Announced() != nil {
		places[0], places[1] = places[1], places[0]
	}
	var reply error = supervise.ErrNotBusy
	for _, kill := range places {
		if reply = supervise.Better(reply, kill(kind)); reply == nil {
			break
		}
	}
	return reply
}

func (c *Client) killOnLeader(kind supervise.Kind) error {
	result, err := c.AskLeader(rpc.Request{Verb: rpc.VerbKill, Name: string(kind)})
	switch {
	case errors.Is(err, rpc.ErrNoAnswer): // a second try could stop another script
		return failure.ErrUncertain
	case err != nil:
		return err
	case result.Refusal != "":
		return command.Error(result.Refusal)
	}
	_ = c.Barrier() // so that the client's next command finds this node no longer busy
	return nil
}

// killReadsElsewhere passes over a member that is slow to answer.
func (c *Client) killReadsElsewhere(kind supervise.Kind) error {
	var reply error = supervise.ErrNotBusy
	ctx, cancel := context.WithTimeout(c.Running, c.Timing.Silence())
	defer cancel()
	for _, answer := range c.Peers.CallAll(ctx, c.Roster(), rpc.Request{Verb: rpc.VerbKillReads, Name: string(kind)}) {
		switch {
		case answer.Err != nil:
		case answer.Refusal == "":
			return nil
		default:
			reply = supervise.Better(reply, command.Error(answer.Refusal))
		}
	}
	return reply
}
