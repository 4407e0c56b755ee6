package dispatch

import (
	"net"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Serve answers a connection's commands until it ends.
func (d *Dispatcher) Serve(conn net.Conn) {
	c := d.open(conn)
	if c == nil {
		return
	}
	for !c.Closing && d.Stopping.Err() == nil && c.Read() {
		c.round()
	}
	c.close()
}

// round answers every whole command that has been read.
func (c *client) round() {
	c.Refresh = clients.Refresh{}
	for !c.Closing {
		settings := c.node.Config.Current()
		frame, args, err := c.Input.Next(resp.Limits{
			Bytes: int(settings.ClientQueryBufferLimit), ArgumentBytes: int(settings.ProtoMaxBulkLen),
			Arguments: session.MaxArguments, Unauthenticated: c.node.Access.MustLogIn(c.Client),
		})
		if err != nil {
			c.node.Log.Debug("closing a client", "client", c.Conn.Remote, "error", err)
			c.Fail(err)
			c.Closing = true
		}
		if len(args) == 0 {
			break
		}
		c.dispatch(frame, args)
	}
	c.settle()
}

// dispatch takes one command: it refuses it, queues it, runs it or adds it to the batch.
func (c *client) dispatch(frame []byte, args [][]byte) {
	spec, err := c.lookup(args)
	var a *action
	if spec != nil {
		a = &c.node.actions[spec.ID]
		c.LastCommand = spec.Name
	} else if session.IsHTTP(args) {
		c.refuseHTTP()
		return
	}
	if c.batch.full() || c.batch.subscribes && (a == nil || !a.subscription) {
		c.settle() // what a client may do next depends on whether it is subscribed
	}
	c.advanceModes(a)
	if err == nil {
		if c.repeatsReply(a) {
			return
		}
		err = c.admit(a, args)
	}
	switch {
	case c.Closing:
	case err != nil:
		c.reject(spec, err)
	case c.transaction.open && !a.immediate:
		c.enqueue(a, frame)
	case a.inline:
		c.runHandler(a, args)
	case a.run != nil:
		if c.settle(); !c.Closing {
			c.runHandler(a, args)
			c.Flush()
		}
	case a.kills && c.node.killsScripts():
		c.killScript(a, args)
	case spec.Name == "exec":
		c.exec(a, frame)
	case spec.Name == "watch":
		c.watch(a, frame, len(args)-1)
	default:
		c.forward(a, frame, args)
	}
}

// forward adds a command to the batch. One that may block ends it.
func (c *client) forward(a *action, frame []byte, args [][]byte) {
	mayBlock := a.spec.Is(command.Blocking) &&
		(a.spec.Group != command.GroupStream || slices.ContainsFunc(args, func(arg []byte) bool { return parse.Is(arg, "block") }))
	if mayBlock && c.node.Waiters.Len() > 0 {
		// Otherwise it could take what its own pipeline pushed for those who came first.
		if c.settle(); c.Closing {
			return
		}
	}
	route := a.route
	if c.batch.route != routeLog && c.scriptOnlyReads(a, args) {
		route = routeRead
	}
	c.add(call{spec: a.spec, hidden: c.Muted && !a.subscription}, route, frame)
	if a.subscription {
		c.batch.subscribes, c.mayBeSubscribed = true, true
	}
	if mayBlock {
		c.settle()
	}
}

// runHandler runs a command that is the server's own.
func (c *client) runHandler(a *action, args [][]byte) {
	if !a.shownLater {
		c.node.Monitors.Show(c.DB, c.Conn.Remote, a.spec, args)
	}
	c.HasBlocked = false
	began := time.Now()
	err := a.run(c, args)
	took := time.Since(began)
	if err != nil {
		c.Fail(err)
	}
	counter := c.node.Stats.Of(a.spec)
	if c.HasBlocked { // waiting is not work, and args have been overwritten
		counter.Ran(0, err != nil)
		return
	}
	counter.Ran(took, err != nil)
	c.node.noteAnswer(a.spec, took)
	c.noteIfSlow(a.spec, args, took)
}

// advanceModes moves on the modes that last for one command. SESSION takes no part in them.
func (c *client) advanceModes(a *action) {
	if c.controlsSession = a != nil && a.controlsSession; c.controlsSession {
		c.Muted, c.Out.Discard, c.resumable.position = false, false, 0
		return
	}
	c.resumable.advance()
	c.BeginCommand()
	if !c.transaction.open {
		c.Caching, c.CachingNext = c.CachingNext, false
	}
}

func (c *client) reject(spec *command.Spec, err error) {
	if spec != nil {
		c.node.Stats.Of(spec).Rejected()
	}
	if spec != nil && spec.Name == "exec" {
		c.abandonTransaction()
		err = command.Errorf("EXECABORT Transaction discarded because of: %s", strings.TrimPrefix(err.Error(), "ERR "))
	}
	c.transaction.doomed = c.transaction.open
	c.Fail(err)
}
