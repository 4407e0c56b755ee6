package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// The server queues a transaction, and hands it over whole once it has the EXEC.
func transactionCommands() []engine.Command {
	const flags = command.NoScript | command.Loading | command.Stale | command.Fast | command.AllowBusy
	return []engine.Command{
		{Spec: command.Spec{
			Name: "multi", Arity: 1, Flags: flags | command.Local,
			Group: command.GroupTransactions, Since: "1.2.0",
			Summary: "Begins to queue commands for EXEC.",
		}},
		{Spec: command.Spec{
			Name: "discard", Arity: 1, Flags: flags | command.Local,
			Group: command.GroupTransactions, Since: "2.0.0",
			Summary: "Drops the queued commands and ends all watches.",
		}},
		{Run: exec, Spec: command.Spec{
			Name: "exec", Arity: 1, Flags: command.NoScript | command.Loading | command.Stale | command.SkipSlowlog,
			Group: command.GroupTransactions, Since: "1.2.0",
			Summary: "Runs the queued commands as one step, unless a watched key has changed.",
		}},
		{Run: watch, Spec: command.Spec{
			Name: "watch", Arity: -2, Flags: flags | command.Logged | command.NoTouch,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO)},
			Group: command.GroupTransactions, Since: "2.2.0", Syntax: "key [key ...]",
			Summary: "Makes the next EXEC depend on the keys staying as they are.",
		}},
		{Run: unwatch, Spec: command.Spec{
			Name: "unwatch", Arity: 1, Flags: flags | command.Logged,
			Group: command.GroupTransactions, Since: "2.2.0",
			Summary: "Ends all of the connection's watches.",
		}},
	}
}

func exec(c *engine.Call) error {
	if !c.InTransaction() {
		return engine.Error("ERR EXEC without MULTI")
	}
	intact := c.Unwatch()
	queue, err := c.Queued()
	if err != nil {
		return engine.Error("EXECABORT Transaction discarded because of previous errors.")
	}
	for _, queued := range queue {
		if c.OutOfMemory() && queued.Spec.Is(command.DenyOOM) {
			return engine.Errorf("EXECABORT Transaction discarded because of: %s", engine.ErrOutOfMemory)
		}
	}
	if !intact {
		c.Reply.NullArray()
		return nil
	}
	c.KeepSelection()
	c.Reply.Array(len(queue))
	for _, queued := range queue {
		if queued.Spec.Is(command.Local) {
			c.LeaveGap(queued.Args)
		} else if err := c.Nest(queued.Spec, queued.Args, c.Reply); err != nil {
			c.Reply.Error(engine.ReplyText(err))
		}
	}
	return nil
}

func watch(c *engine.Call) error {
	if c.Nested() {
		return engine.Error("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range c.Args[1:] {
		if err := c.Watch(key); err != nil {
			return err
		}
	}
	c.Reply.OK()
	return nil
}

func unwatch(c *engine.Call) error {
	c.Unwatch()
	c.Reply.OK()
	return nil
}
