package proxy

import (
	"context"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxFailures and the timeout together bound the sends of one round, which may be what ends each connection.
const maxFailures = 10

const (
	errInDoubt command.Error = "UNCERTAIN the proxy lost its node before the reply; the command may or may not be applied"
	errNoNode  command.Error = "CLUSTERDOWN the proxy found no node that can serve; the command was not applied"
)

// run answers a round's commands, or else gives up on the client.
func (c *client) run(r *round) {
	var err error
	switch first := r.calls[0]; {
	case first.name == "quit":
		c.BeginCommand()
		c.Out.OK()
		c.Closing = true
	case first.blocking && !c.transaction.open:
		c.whileBlocked(r, func(ctx context.Context) { err = c.complete(ctx, r) })
	default:
		err = c.complete(c.proxy.running, r)
	}
	if err != nil {
		c.giveUp(r, err)
	}
}

// complete sends a round until each command has its reply.
func (c *client) complete(ctx context.Context, r *round) error {
	for len(r.calls) > 0 && !c.Closing {
		if err := c.connect(ctx); err != nil {
			return err
		}
		err := c.attempt(ctx, r)
		if err == nil {
			continue
		}
		if r.failures == 0 {
			r.failingSince = time.Now()
		}
		exhausted := r.failures >= maxFailures && time.Since(r.failingSince) >= c.proxy.Timeout
		if c.loseLink(err); exhausted || isFinal(err) || ctx.Err() != nil {
			return err
		}
		r.failures++
		c.proxy.resends.Add(1)
	}
	c.flushCacheIfStale()
	return nil
}

// attempt answers at least one call, unless it returns the reason to leave the link.
func (c *client) attempt(ctx context.Context, r *round) error {
	if err := c.joinSession(r); err != nil {
		return err
	}
	first := r.calls[0]
	switch {
	case r.inDoubt():
		return c.resolveDoubt(r)
	case r.batch == 0 && r.numbered > 0 && !c.link.Present():
		return errors.New("the node has hung up") // sending would put the round in doubt
	case first.name == "exec" && c.transaction.open && c.watchSpoiled:
		// The node still repeats the reply of an EXEC that has run.
		if _, err := c.ask(noSuchCommand); err != nil {
			return err
		}
	}
	if first.alone {
		return c.attemptAlone(ctx, r)
	}
	if err := c.send(r, c.frameOf(r.calls...)); err != nil {
		return err
	}
	for len(r.calls) > 0 {
		reply, err := c.receiveFor(ctx, r)
		if err != nil {
			return err
		}
		c.answer(r, reply)
	}
	return nil
}

// attemptAlone is for a command whose request or reply is not simply relayed.
func (c *client) attemptAlone(ctx context.Context, r *round) error {
	first := r.calls[0]
	args := argsOf(c.frameOf(first))
	translated, refusal := c.translate(first, args)
	if refusal != nil {
		return c.refuse(r, refusal)
	}
	if first.blocking && !c.transaction.open {
		return c.attemptBlocking(ctx, r, args)
	}
	frame := c.frameOf(first)
	if translated != nil {
		frame = resp.AppendCommand(nil, translated...)
	}
	if err := c.send(r, frame); err != nil {
		return err
	}
	reply, err := c.receiveFor(ctx, r)
	if err == nil && first.subscription && reply.Err() == nil {
		reply, err = c.receiveRest(reply, c.subscriptions.confirmations(first.name, args))
	}
	if err == nil {
		c.answer(r, reply)
	}
	return err
}

// send writes the frames of a round's calls, as a batch if it has a session.
func (c *client) send(r *round, frames []byte) error {
	numbered := r.batch > 0 && r.numbered > 0
	if numbered {
		c.request = bulk.Append(appendBatchHeader(c.request[:0], r), frames)
		frames = c.request
	}
	r.sent = true
	if _, err := c.link.Write(frames); err != nil || !numbered {
		return err
	}
	reply, err := c.receive()
	if err != nil {
		return err
	}
	return reply.Err()
}

// receiveFor returns the reply to a round's first call, or an error if another node may do better.
func (c *client) receiveFor(ctx context.Context, r *round) (upstream.Value, error) {
	reply, err := c.receive()
	refusal := reply.Err()
	switch {
	case refusal == nil:
		return reply, err
	case !r.inDoubt() && c.findsRoom(ctx, r, reply):
		return nil, refusal
	case r.batch > 0 && r.numbered > 0: // a node that cannot serve a batch hangs up instead
		return reply, nil
	case !resume.Unavailable(refusal.Error()) || r.failures >= maxFailures:
		return reply, nil
	}
	if r.numbered == 1 && !r.calls[0].script && !hasCode(reply, "UNCERTAIN") {
		r.sent = false // the only write was not applied
	}
	return nil, refusal
}

// findsRoom reports whether a reply is that of a full disk, and some node now has room. It waits
// for that, since the others may be in an election: a leader whose disk fills hands over.
func (c *client) findsRoom(ctx context.Context, r *round, reply upstream.Value) bool {
	if !hasCode(reply, "MISCONF") || !c.link.node.Resumable() || r.noRoom || r.failures >= maxFailures {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, c.proxy.Timeout)
	defer cancel()
	r.noRoom = !c.proxy.selector.AwaitRoom(ctx, c.link.node, c.proxy.Timeout)
	return !r.noRoom
}

// resolveDoubt answers the first call of a round that was sent without a session. What may
// have reached the data is not sent again: even a read could now see a later write.
func (c *client) resolveDoubt(r *round) error {
	switch first := r.calls[0]; {
	case first.name == "exec" && c.transaction.open:
		defer c.disconnect() // the node has queued the transaction again
		fallthrough
	case !c.transaction.open && (first.data || first.unrepeatable):
		c.proxy.unanswered.Add(1)
		c.answer(r, errorReply(errInDoubt))
		return nil
	}
	reply, err := c.exchange(c.frameOf(r.calls[0]))
	if err == nil {
		c.answer(r, reply)
	}
	return err
}

// noSuchCommand has no effect on a node but to make an open transaction fail.
const noSuchCommand = "holdfast-proxy-abort"

// refuse answers a round's first call with an error, which dooms a transaction as the node's would.
func (c *client) refuse(r *round, reason error) error {
	_, err := c.ask(noSuchCommand)
	if err == nil {
		c.answer(r, errorReply(reason))
	}
	return err
}

// answer gives the client the reply to a round's first call.
func (c *client) answer(r *round, reply upstream.Value) {
	first := r.calls[0]
	r.advance()
	if c.BeginCommand(); first.subscription {
		c.Out.Discard = false
	}
	c.Out.Raw(c.follow(first, reply, r.failures > 0))
}

// giveUp answers a round's calls with errors, and ends the client.
func (c *client) giveUp(r *round, cause error) {
	if !c.Closing && c.proxy.stopping.Err() == nil {
		c.proxy.Log.Warn("closing a client that no node serves", "client", c.Conn.Remote, "error", cause)
	}
	for ; len(r.calls) > 0; r.advance() {
		c.BeginCommand()
		c.proxy.unanswered.Add(1)
		switch {
		case r.sent && r.numbered > 0:
			c.Out.Error(errInDoubt.Error())
		case isFinal(cause):
			c.Out.Error(cause.Error())
		default:
			c.Out.Error(errNoNode.Error())
		}
	}
	c.Closing = true
}

func errorReply(err error) upstream.Value {
	var w resp.Writer
	w.Error(err.Error())
	return w.Buf
}
