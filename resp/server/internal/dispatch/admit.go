package dispatch

import (
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/access"
)

const errOutOfMemory command.Error = "OOM command not allowed when used memory > 'maxmemory'."

// admit returns the reason, if any, why the client may not run a command now.
func (c *client) admit(a *action, args [][]byte) error {
	spec, queueing := a.spec, c.transaction.open && !a.immediate
	context := acl.TopLevel
	if queueing {
		context = acl.Queueing
	}
	if err := c.node.Access.Authorize(c.Client, a.spec, args, context); err != nil {
		return err
	}
	switch {
	case queueing && spec.Is(command.NoMulti):
		return command.Error("ERR Command not allowed inside a transaction")
	case c.resumable.position > 0 && (a.subscription || spec.Name == "watch"):
		return errNotForBatch
	case queueing && c.noMemoryToQueue():
		return errOutOfMemory
	case c.Subscribed() && c.Protocol == resp.RESP2 && !a.whileSubscribed:
		return command.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", spec.Name)
	case !a.whileLoading(queueing) && c.node.backend.Loading():
		return access.ErrLoading
	case c.Monitor && a.route != routeLocal:
		return command.Error("ERR Replica can't interact with the keyspace")
	}
	if err := c.busyRefusal(a, args); err != nil {
		return err
	}
	return c.awaitUnpause(a, args)
}

// refuseHTTP stops a web page from smuggling commands in a request's body. The
// page gets no reply, since errors repeat its text.
func (c *client) refuseHTTP() {
	c.node.Log.Warn("closing a client that sent an HTTP request, which may be a cross-protocol attack", "client", c.Conn.Remote)
	if !c.batch.empty() {
		c.runBatch()
	}
	c.Out.Buf, c.Closing = nil, true
}

// noMemoryToQueue reports whether a transaction's command is refused at once, as in Redis.
// The client's earlier commands, or those of another node's, may have just made room.
func (c *client) noMemoryToQueue() bool {
	if over := c.node.Memory.Over(); !over || !c.node.Memory.ByMachine() {
		return over
	}
	c.settle()
	return c.node.Access.Refresh(c.Client) == nil && c.node.Memory.Over()
}

// requireSoundData guards a stale read, which asks no other node.
func (c *client) requireSoundData() error {
	if audits := c.node.Audits; audits != nil {
		if err := audits.Diverged(); err != nil {
			return err
		}
	}
	return c.node.Access.RequireCaughtUp(c.Client)
}

// awaitUnpause returns once CLIENT PAUSE lets a command run.
func (c *client) awaitUnpause(a *action, args [][]byte) error {
	if !c.Paused(true) {
		return nil
	}
	writes := c.mayWrite(a.spec, args)
	if !c.Paused(writes) {
		return nil
	}
	c.settle()
	return c.AwaitUnpause(c.node.Stopping, writes)
}

// mayWrite reports whether a pause of writes holds a command back.
func (c *client) mayWrite(spec *command.Spec, args [][]byte) bool {
	switch spec.Name {
	case "eval", "evalsha", "fcall":
		return !c.node.Machine.OnlyReads(spec, args)
	case "script|load", "script|flush":
		return false // the cache is no data
	case "exec":
		for frames := c.transaction.frames; len(frames) > 0; {
			args, frames = resp.NextCommand(frames, nil)
			if queued, err := fsm.Lookup(args); err != nil || c.mayWrite(queued, args) {
				return true
			}
		}
	}
	return spec.Is(command.Write | command.MayReplicate)
}
