package commands

import (
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/eviction"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// maxEmbeddedBytes is the longest string that Redis calls an embstr.
	maxEmbeddedBytes = 44
	// keyOverheadBytes is about what the table spends on a key beyond its name and value.
	keyOverheadBytes = 24

	errUntracked   engine.Error = "ERR idle time not tracked: Holdfast keeps no access times"
	errNoIdleTime  engine.Error = "ERR An LFU maxmemory policy is selected, idle time not tracked. " + switchingNote
	errNoFrequency engine.Error = "ERR An LFU maxmemory policy is not selected, access frequency not tracked. " + switchingNote
	switchingNote               = "Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."
)

func objectCommands() []engine.Command {
	return []engine.Command{
		{Spec: command.Spec{
			Name: "memory", Arity: -2,
			Group: command.GroupServer, Since: "4.0.0",
			Summary: "Shows how memory is used.",
		}},
		{Run: memoryUsage, Spec: command.Spec{
			Name: "memory|usage", Arity: -3, Flags: command.ReadOnly | command.NoTouch,
			Keys:  command.Keys{command.Key(2, command.RO)},
			Group: command.GroupServer, Since: "4.0.0", Syntax: "key [SAMPLES count]",
			Summary: "Estimates how many bytes a key takes.",
		}},
		{Spec: command.Spec{
			Name: "object", Arity: -2,
			Group: command.GroupGeneric, Since: "2.2.3",
			Summary: "Inspects how a value is held.",
		}},
		{Run: inspect(objectEncoding), Spec: command.Spec{
			Name: "object|encoding", Arity: 3, Flags: command.ReadOnly | command.NoTouch,
			Keys:  command.Keys{command.Key(2, command.RO)},
			Group: command.GroupGeneric, Since: "2.2.3", Syntax: "key",
			Summary: "Names the Redis encoding that suits a value's contents.",
		}},
		{Run: inspect(objectFrequency), Spec: command.Spec{
			Name: "object|freq", Arity: 3, Flags: command.ReadOnly | command.NoTouch,
			Keys:  command.Keys{command.Key(2, command.RO)},
			Group: command.GroupGeneric, Since: "4.0.0", Syntax: "key",
			Summary: "Returns the count of uses that a key has under an LFU policy.",
		}},
		{Run: objectHelp(), Spec: command.Spec{
			Name: "object|help", Arity: 2, Flags: command.Loading | command.Stale,
			Group: command.GroupGeneric, Since: "6.2.0",
			Summary: "Describes the subcommands.",
		}},
		{Run: inspect(objectIdleTime), Spec: command.Spec{
			Name: "object|idletime", Arity: 3, Flags: command.ReadOnly | command.NoTouch,
			Keys:  command.Keys{command.Key(2, command.RO)},
			Group: command.GroupGeneric, Since: "2.2.3", Syntax: "key",
			Summary: "Returns the seconds since a key was used, under any policy but noeviction and the LFU ones.",
		}},
		{Run: inspect(objectRefCount), Spec: command.Spec{
			Name: "object|refcount", Arity: 3, Flags: command.ReadOnly | command.NoTouch,
			Keys:  command.Keys{command.Key(2, command.RO)},
			Group: command.GroupGeneric, Since: "2.2.3", Syntax: "key",
			Summary: "Returns 1, as keys never share a value.",
		}},
	}
}

func objectHelp() func(*engine.Call) error {
	withUses := func(frequency, idleTime string) func(*engine.Call) error {
		return help(
			"OBJECT <subcommand> [<arg> [value] [opt] ...]. Subcommands are:",
			"ENCODING <key>", "    Name the Redis encoding that suits the value's contents.",
			"FREQ <key>", frequency,
			"IDLETIME <key>", idleTime,
			"REFCOUNT <key>", "    Always 1: keys never share a value.",
			"HELP", "    Print this help.",
		)
	}
	first := withUses("    Fails: access counts are not kept.", "    Fails: access times are not kept.")
	second := withUses("    Return the count of uses that an LFU policy goes by.", "    Return the seconds since the last use.")
	return func(c *engine.Call) error {
		if c.Level() < level.Second {
			return first(c)
		}
		return second(c)
	}
}

// inspection answers a question about a key that exists.
type inspection func(*engine.Call, keyspace.Entry) error

func inspect(answer inspection) func(*engine.Call) error {
	return func(c *engine.Call) error {
		entry, found := c.Peek(c.Args[2])
		if !found {
			c.Reply.Null()
			return nil
		}
		return answer(c, entry)
	}
}

func objectIdleTime(c *engine.Call, _ keyspace.Entry) error {
	switch c.Settings().Eviction.Order {
	case eviction.Never:
		if c.Level() < level.Second {
			return errUntracked
		}
		return errUntracked + " while maxmemory-policy is noeviction"
	case eviction.LeastFrequent:
		return errNoIdleTime
	}
	use, err := c.Use(c.Args[2])
	c.Reply.Int(int64(use.Idle / time.Second))
	return err
}

func objectFrequency(c *engine.Call, _ keyspace.Entry) error {
	if c.Settings().Eviction.Order != eviction.LeastFrequent {
		return errNoFrequency
	}
	use, err := c.Use(c.Args[2])
	c.Reply.Int(int64(use.Count))
	return err
}

func objectRefCount(c *engine.Call, _ keyspace.Entry) error {
	c.Reply.Int(1)
	return nil
}

func objectEncoding(c *engine.Call, entry keyspace.Entry) error {
	switch _, isInteger := resp.ParseInt(entry.String); {
	case entry.Object != nil:
		c.Reply.BulkString(entry.Object.Encoding())
	case isInteger:
		c.Reply.BulkString("int")
	case len(entry.String) <= maxEmbeddedBytes:
		c.Reply.BulkString("embstr")
	default:
		c.Reply.BulkString("raw")
	}
	return nil
}

// memoryUsage checks SAMPLES but leaves the sampling to each type.
func memoryUsage(c *engine.Call) error {
	for options := c.Options(3); options.More(); {
		arg, ok := options.Value("SAMPLES")
		if !ok {
			return engine.ErrSyntax
		}
		if samples, err := engine.Int(arg); err != nil {
			return err
		} else if samples < 0 {
			return engine.ErrSyntax
		}
	}
	entry, found := c.Peek(c.Args[2])
	if !found {
		c.Reply.Null()
		return nil
	}
	size := int64(keyOverheadBytes + len(c.Args[2]) + len(entry.String))
	if entry.Object != nil {
		size += entry.Object.MemoryUsage()
	}
	c.Reply.Int(size)
	return nil
}
