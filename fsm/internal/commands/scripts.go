package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// scripting holds the handlers that share one engine's Lua runtime.
type scripting struct{ runtime script.Runtime }

func scriptingCommands() []engine.Command {
	s := &scripting{}
	return append(s.scriptCommands(), s.functionCommands()...)
}

// invocationSpec declares a command that runs a script or a function.
func invocationSpec(name string, readOnly bool, since, subject, summary string) command.Spec {
	flags, keys := command.Logged|command.MayReplicate, command.RW|command.Access|command.Update
	if readOnly {
		flags, keys = command.ReadOnly, command.RO|command.Access
	}
	return command.Spec{
		Name: name, Arity: -3, Flags: flags | command.NoScript | command.Stale | command.SkipMonitor | command.NoMandatoryKeys,
		Keys:  command.Keys{command.CountedKeys(2, keys)},
		Group: command.GroupScripting, Since: since, Syntax: subject + " numkeys [key [key ...]] [arg [arg ...]]",
		Summary: summary,
	}
}

func scriptingSpec(name string, arity int, flags command.Flags, since, syntax, summary string) command.Spec {
	return command.Spec{Name: name, Arity: arity, Flags: flags, Group: command.GroupScripting, Since: since, Syntax: syntax, Summary: summary}
}

func (s *scripting) scriptCommands() []engine.Command {
	const changesCache = command.NoScript | command.Logged | command.MayReplicate
	return []engine.Command{
		{Run: s.eval, Script: true, OnlyReads: evalsNoWrites, Spec: invocationSpec("eval", false, "2.6.0", "script", "Runs a Lua script atomically, and caches it.")},
		{Run: s.evalSHA, Script: true, OnlyReads: evalsNoWritesSHA, Spec: invocationSpec("evalsha", false, "2.6.0", "sha1", "Runs a cached Lua script atomically.")},
		{Run: s.eval, Script: true, Spec: invocationSpec("eval_ro", true, "7.0.0", "script", "Runs a Lua script that only reads.")},
		{Run: s.evalSHA, Script: true, Spec: invocationSpec("evalsha_ro", true, "7.0.0", "sha1", "Runs a cached Lua script that only reads.")},
		{Spec: scriptingSpec("script", -2, 0, "2.6.0", "", "Manages the cache of Lua scripts.")},
		{Run: scriptDebug, Spec: scriptingSpec("script|debug", 3, command.NoScript, "3.2.0", "<YES|SYNC|NO>",
			"Accepts only NO, since there is no debugger.")},
		{Run: scriptExists, Spec: scriptingSpec("script|exists", -3, command.NoScript, "2.6.0", "sha1 [sha1 ...]",
			"Says which of some scripts are cached.")},
		{Run: s.scriptFlush, Spec: scriptingSpec("script|flush", -2, changesCache, "2.6.0", "[ASYNC|SYNC]",
			"Empties the script cache on every node.")},
		{Run: nothingToKill, Spec: scriptingSpec("script|kill", 2, command.NoScript|command.AllowBusy, "2.6.0", "",
			"Stops a long script on any node, and leaves nothing of what it wrote.")},
		{Run: s.scriptLoad, Spec: scriptingSpec("script|load", 3, changesCache|command.Stale, "2.6.0", "script",
			"Caches a script on every node, and returns its SHA-1.")},
		{Run: help(
			"SCRIPT <subcommand> [<arg> ...]. Subcommands are:",
			"EXISTS <sha1> [<sha1> ...]", "    Say for each script whether it is cached.",
			"FLUSH [ASYNC|SYNC]", "    Empty the cache on every node.",
			"KILL", "    Stop a long script. Nothing of what it wrote is applied."+
				orAtFirst+"    Reply NOTBUSY: a script ends by itself, within script-max-steps.",
			"LOAD <script>", "    Cache a script without running it, and return its SHA-1.",
			"HELP", "    Show this text.",
		), Spec: scriptingSpec("script|help", 2, command.Loading|command.Stale, "5.0.0", "", "Lists the subcommands of SCRIPT.")},
	}
}

// parseInvocation reads numkeys and what follows it.
func parseInvocation(c *engine.Call, notNumber engine.Error) (script.Invocation, error) {
	count, err := engine.Int(c.Args[2])
	switch rest := c.Args[3:]; {
	case err != nil:
		return script.Invocation{}, notNumber
	case count > int64(len(rest)):
		return script.Invocation{}, engine.Error("ERR Number of keys can't be greater than number of args")
	case count < 0:
		return script.Invocation{}, engine.Error("ERR Number of keys can't be negative")
	default:
		return script.Invocation{Keys: rest[:count], Args: rest[count:], ReadOnly: c.Spec().Is(command.ReadOnly)}, nil
	}
}

func (s *scripting) eval(c *engine.Call) error {
	in, err := parseInvocation(c, engine.ErrNotInteger)
	if err != nil {
		return err
	}
	return s.runtime.Eval(c, c.Args[1], in)
}

func (s *scripting) evalSHA(c *engine.Call) error {
	in, err := parseInvocation(c, engine.ErrNotInteger)
	if err != nil {
		return err
	}
	return s.runtime.EvalNamed(c, c.Args[1], in)
}

func evalsNoWrites(e *engine.Engine, args [][]byte) bool {
	return e.Level() >= level.Second && script.OnlyReads(args[1])
}

func evalsNoWritesSHA(e *engine.Engine, args [][]byte) bool {
	return e.Level() >= level.Second && script.OnlyReadsNamed(e, args[1])
}

func (s *scripting) scriptLoad(c *engine.Call) error {
	name, err := s.runtime.Load(c, c.Args[2])
	if err == nil {
		c.Reply.BulkString(name)
	}
	return err
}

func scriptExists(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		c.Reply.Flag(script.Exists(c, name))
	}
	return nil
}

func (s *scripting) scriptFlush(c *engine.Call) error {
	if !isFlushMode(c.Args[2:]) {
		return engine.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	s.runtime.Flush(c)
	c.Reply.OK()
	return nil
}

func scriptDebug(c *engine.Call) error {
	if !engine.Is(c.Args[2], "NO") {
		return engine.Error("ERR SCRIPT DEBUG is not supported: a paused script would pause every node")
	}
	c.Reply.OK()
	return nil
}

// nothingToKill answers within a transaction, and at level 1. Otherwise a kill is the server's.
func nothingToKill(*engine.Call) error { return supervise.ErrNotBusy }
