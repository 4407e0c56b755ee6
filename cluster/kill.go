package cluster

import (
	"context"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// KillScript stops a script, or a function, wherever it runs. It takes the first that it
// finds of: one that holds up the log, this node's read-only ones, and other nodes'.
// Its error is the reply.
func (n *Node) KillScript(function bool) error {
	kind, supervisor := supervise.Eval, n.machine.Supervisor()
	if function {
		kind = supervise.Function
	}
	places := []func(supervise.Kind) error{supervisor.KillReads, n.killOnce, n.killReadsElsewhere}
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

func (n *Node) killOnce(kind supervise.Kind) error {
	result, err := n.askLeader(order{Verb: verbKill, Name: string(kind)})
	switch {
	case err != nil:
		return err
	case result.Refusal != "":
		return command.Error(result.Refusal)
	}
	_ = n.Barrier() // so that the client's next command finds this node no longer busy
	return nil
}

// killReadsElsewhere passes over a member that is slow to answer.
func (n *Node) killReadsElsewhere(kind supervise.Kind) error {
	var reply error = supervise.ErrNotBusy
	m := n.member.Load()
	if m == nil {
		return reply
	}
	ctx, cancel := context.WithTimeout(m.ctx, n.timing.silence())
	defer cancel()
	for _, a := range m.orderAll(ctx, order{Verb: verbKillReads, Name: string(kind)}) {
		switch {
		case a.err != nil:
		case a.Refusal == "":
			return nil
		default:
			reply = supervise.Better(reply, command.Error(a.Refusal))
		}
	}
	return reply
}

func refusedWith(refusal error) outcome {
	if refusal == nil {
		return outcome{}
	}
	return outcome{Refusal: refusal.Error()}
}
