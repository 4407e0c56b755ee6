package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Internal commands about connections.
const (
	// ClientGone drops the watches and subscriptions of the client that sends it.
	ClientGone = "holdfast.clientgone"
	// KeepAlive changes nothing, but propagates PING for Redis replicas.
	KeepAlive = "holdfast.keepalive"
	// SetAbsent takes a member's ID, and 1 to leave its subscribers out of the counts or 0 to count them again.
	SetAbsent = "holdfast.absent"
)

func connectionCommands() []engine.Command {
	absent := internalSpec(SetAbsent, 3)
	absent.Level = level.Second
	return []engine.Command{
		{Run: ping, Spec: command.Spec{
			Name: "ping", Arity: -1, Flags: command.Fast,
			Group: command.GroupConnection, Since: "1.0.0", Syntax: "[message]",
			Summary: "Answers PONG, or the message.",
		}},
		{Run: echo, Spec: command.Spec{
			Name: "echo", Arity: 2, Flags: command.Loading | command.Stale | command.Fast,
			Group: command.GroupConnection, Since: "1.0.0", Syntax: "message",
			Summary: "Answers with the message.",
		}},
		{Run: selectDB, Spec: command.Spec{
			Name: "select", Arity: 2, Flags: command.Loading | command.Stale | command.Fast,
			Group: command.GroupConnection, Since: "1.0.0", Syntax: "index",
			Summary: "Switches the connection to another database.",
		}},
		{Run: clusterTime, Spec: command.Spec{
			Name: "time", Arity: 1, Flags: command.Loading | command.Stale | command.Fast,
			Group: command.GroupServer, Since: "2.6.0",
			Summary: "Tells the cluster's time, to the millisecond.",
		}},
		{Run: clientGone, Spec: internalSpec(ClientGone, 1)},
		{Run: keepAlive, Spec: internalSpec(KeepAlive, 1)},
		{Run: setAbsent, Spec: absent},
	}
}

// internalSpec declares a command that only nodes propose.
func internalSpec(name string, arity int) command.Spec {
	const flags = command.Internal | command.Logged | command.NoScript | command.SkipMonitor | command.SkipSlowlog
	return command.Spec{Name: name, Arity: arity, Flags: flags}
}

func ping(c *engine.Call) error {
	switch len(c.Args) {
	case 1:
		c.Reply.Status("PONG")
	case 2:
		c.Reply.Bulk(c.Args[1])
	default:
		return c.WrongArity()
	}
	return nil
}

func echo(c *engine.Call) error {
	c.Reply.Bulk(c.Args[1])
	return nil
}

func selectDB(c *engine.Call) error {
	db, err := c.ParseDB(c.Args[1])
	if err != nil {
		return err
	}
	c.Select(db)
	c.KeepSelection()
	c.Reply.OK()
	return nil
}

func clusterTime(c *engine.Call) error {
	c.Reply.Array(2)
	c.Reply.Bulk(engine.IntArg(c.Now() / 1000))
	c.Reply.Bulk(engine.IntArg(c.Now() % 1000 * 1000))
	return nil
}

func clientGone(c *engine.Call) error {
	c.ForgetClient()
	c.Reply.OK()
	return nil
}

func keepAlive(c *engine.Call) error {
	c.Propagate([]byte("PING"))
	c.Reply.OK()
	return nil
}

func setAbsent(c *engine.Call) error {
	c.SetAbsent(string(c.Args[1]), engine.Is(c.Args[2], "1"))
	c.Reply.OK()
	return nil
}
