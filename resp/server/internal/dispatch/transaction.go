package dispatch

import (
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
)

// A transaction is queued here, with no quorum, and joins a batch whole at its EXEC.
type transaction struct {
	open bool
	// doomed says that a command was refused, so that EXEC must fail.
	doomed bool

	frames []byte // from MULTI on
	// withheld is the frames of the Local commands. They may hold passwords, so
	// only placeholders go to the state machine, and through the log.
	withheld   []byte
	count      int
	route      route
	subscribes bool
}

// placeholder is a Local command, for which the state machine leaves a gap.
const placeholder = "INFO"

// size returns -1 commands outside a transaction.
func (t *transaction) size() (commands, bytes int) {
	if !t.open {
		return -1, 0
	}
	return t.count, len(t.frames) + len(t.withheld)
}

// watches is what the server knows of a client's watches, which the state machine keeps.
//
// Ending them costs no round of its own and needs no quorum: the machine is told
// only when it next matters, at a WATCH, an EXEC or the client's departure.
type watches struct {
	wanted     int  // how many keys, by the client
	registered bool // possibly, in the machine
}

func multi(c *client, _ [][]byte) error {
	t := &c.transaction
	if t.open {
		return command.Error("ERR MULTI calls can not be nested")
	}
	t.open, t.frames = true, resp.AppendCommand(t.frames, "MULTI")
	c.Out.OK()
	return nil
}

func (c *client) enqueue(a *action, frame []byte) {
	t := &c.transaction
	if limit := c.node.Config.Current().ClientQueryBufferLimit; int64(len(t.frames)+len(t.withheld)+len(frame)) > limit {
		c.reject(a.spec, command.Errorf("ERR the transaction is over client-query-buffer-limit (%d bytes)", limit))
		return
	}
	switch {
	case t.doomed:
	case a.spec.Is(command.Local):
		t.frames, t.withheld = resp.AppendCommand(t.frames, placeholder), append(t.withheld, frame...)
	default:
		t.frames = append(t.frames, frame...)
	}
	t.count++
	t.route = max(t.route, a.route)
	t.subscribes = t.subscribes || a.subscription
	c.Out.Status("QUEUED")
}

func (c *client) exec(a *action, frame []byte) {
	t := c.transaction
	switch {
	case !t.open:
		c.failed(a, command.Error("ERR EXEC without MULTI"))
		return
	case t.doomed:
		c.abandonTransaction()
		c.node.Monitors.ShowName(c.DB, c.Conn.Remote, "exec")
		c.failed(a, command.Error("EXECABORT Transaction discarded because of previous errors."))
		return
	}
	c.dropUnwantedWatches()
	if c.watches.registered {
		t.route, c.batch.watches, c.watches.registered = routeLog, true, false
	}
	c.add(call{spec: a.spec, hidden: c.Muted}, t.route, append(t.frames, frame...))
	c.endTransaction()
	if t.subscribes {
		c.batch.subscribes, c.mayBeSubscribed = true, true
	}
	if len(t.withheld) > 0 {
		c.batch.withheld = t.withheld
		c.settle() // later commands must see what those did
	}
}

// failed answers a command that was admitted, but that there is no point in sending.
func (c *client) failed(a *action, err error) {
	c.node.Stats.Of(a.spec).Ran(0, true)
	c.Fail(err)
}

// fillGap runs a Local command of a transaction whose other commands have been applied.
func (c *client) fillGap() {
	var args [][]byte
	args, c.batch.withheld = resp.NextCommand(c.batch.withheld, nil)
	spec, _ := fsm.Lookup(args) // it was looked up when it was queued
	a := &c.node.actions[spec.ID]
	if err := c.node.Access.Authorize(c.Client, a.spec, args, acl.Executing); err != nil {
		c.Fail(err)
		return
	}
	c.InExec = true
	c.runHandler(a, args)
	c.InExec = false
}

func discard(c *client, _ [][]byte) error {
	if !c.transaction.open {
		return command.Error("ERR DISCARD without MULTI")
	}
	c.abandonTransaction()
	c.node.Monitors.ShowName(c.DB, c.Conn.Remote, "discard")
	c.Out.OK()
	return nil
}

// abandonTransaction ends one that the state machine will not see, and so not show to monitors.
func (c *client) abandonTransaction() {
	if c.transaction.open {
		c.node.Monitors.ShowName(c.DB, c.Conn.Remote, "multi")
	}
	c.endTransaction()
}

func (c *client) endTransaction() {
	c.transaction = transaction{frames: session.Recycle(c.transaction.frames)}
	c.watches.wanted = 0
}

func (c *client) watch(a *action, frame []byte, keys int) {
	if c.transaction.open {
		c.failed(a, command.Error("ERR WATCH inside MULTI is not allowed"))
		return
	}
	c.dropUnwantedWatches()
	c.add(call{spec: a.spec, hidden: c.Muted}, routeLog, frame)
	c.watches, c.batch.watches = watches{wanted: c.watches.wanted + keys, registered: true}, true
}

func unwatch(c *client, _ [][]byte) error {
	c.watches.wanted = 0
	c.Out.OK()
	return nil
}

func (c *client) dropUnwantedWatches() {
	if c.watches.registered && c.watches.wanted == 0 {
		c.inject(routeLog, "UNWATCH")
		c.batch.watches, c.watches.registered = true, false
	}
}
