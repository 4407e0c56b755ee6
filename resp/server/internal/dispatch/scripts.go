package dispatch

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
)

// busyRefusal returns BUSY for a command that would have to wait for a script which has
// passed busy-reply-threshold. Reads need not wait. PING need not either, but it is how
// clients ask whether a server is busy.
func (c *client) busyRefusal(a *action, args [][]byte) error {
	busy := c.node.Machine.Supervisor().Busy()
	switch {
	case busy == nil:
		return nil
	case a.spec.Name == "exec":
		if c.transaction.route == routeLog || c.watches.registered {
			return busy
		}
	case a.spec.Name == "ping" && !c.Subscribed(), a.route == routeLog && !c.scriptOnlyReads(a, args):
		return busy
	}
	return nil
}

// scriptOnlyReads reports whether a command calls a script that has the flag no-writes. The
// answer takes the machine's lock, so EVAL and EVALSHA ask only while writes are held up.
func (c *client) scriptOnlyReads(a *action, args [][]byte) bool {
	machine := c.node.Machine
	return a.route == routeLog && a.spec.Group == command.GroupScripting &&
		(a.spec.Name == "fcall" || machine.Supervisor().Announced() != nil) && machine.OnlyReads(a.spec, args)
}

func (d *Dispatcher) killsScripts() bool {
	return d.KillScript != nil && d.Machine.Level() >= level.Second
}

func (c *client) killScript(a *action, args [][]byte) {
	if c.settle(); c.Closing {
		return
	}
	c.runHandler(&action{spec: a.spec, run: killScript}, args)
	c.Flush()
}

func killScript(c *client, args [][]byte) error {
	// Like a read, it needs a quorum unless the client has said READONLY.
	confirm := c.node.Access.ConfirmLogin
	if c.ReadOnly {
		confirm = c.node.Access.RequireCaughtUp
	}
	if err := confirm(c.Client); err != nil {
		return err
	}
	if err := c.node.KillScript(parse.Is(args[0], "function")); err != nil {
		return err
	}
	c.Out.OK()
	return nil
}
