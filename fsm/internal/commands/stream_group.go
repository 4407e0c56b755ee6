package commands

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func streamGroupCommands() []engine.Command {
	return []engine.Command{
		{Spec: command.Spec{
			Name: "xgroup", Arity: -2,
			Group: command.GroupStream, Since: "5.0.0",
			Summary: "Manages a stream's consumer groups.",
		}},
		{Run: xgroupCreate, Spec: command.Spec{
			Name: "xgroup|create", Arity: -5, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(2, command.RW|command.Insert)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key group id|$ [MKSTREAM] [ENTRIESREAD entries-read]",
			Summary: "Creates a consumer group.",
		}},
		{Run: xgroupSetID, Spec: command.Spec{
			Name: "xgroup|setid", Arity: -5, Flags: command.Write,
			Keys:  command.Keys{command.Key(2, command.RW|command.Update)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key group id|$ [ENTRIESREAD entries-read]",
			Summary: "Sets the ID after which a group delivers.",
		}},
		{Run: xgroupDestroy, Spec: command.Spec{
			Name: "xgroup|destroy", Arity: 4, Flags: command.Write,
			Keys:  command.Keys{command.Key(2, command.RW|command.Delete)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key group",
			Summary: "Removes a consumer group with its pending entries.",
		}},
		{Run: xgroupCreateConsumer, Spec: command.Spec{
			Name: "xgroup|createconsumer", Arity: 5, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(2, command.RW|command.Insert)},
			Group: command.GroupStream, Since: "6.2.0", Syntax: "key group consumer",
			Summary: "Adds a consumer to a group.",
		}},
		{Run: xgroupDelConsumer, Spec: command.Spec{
			Name: "xgroup|delconsumer", Arity: 5, Flags: command.Write,
			Keys:  command.Keys{command.Key(2, command.RW|command.Delete)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key group consumer",
			Summary: "Removes a consumer with its pending entries.",
		}},
		{Run: xgroupHelp(), Spec: command.Spec{
			Name: "xgroup|help", Arity: 2, Flags: command.Loading | command.Stale,
			Group: command.GroupStream, Since: "5.0.0",
			Summary: "Lists the subcommands of XGROUP.",
		}},
	}
}

func xgroupHelp() func(*engine.Call) error {
	return help(
		"XGROUP <subcommand> [<arg> ...]. Subcommands are:",
		"CREATE <key> <group> <id|$> [MKSTREAM] [ENTRIESREAD <count>]",
		"    Start a group that delivers the entries after <id>. MKSTREAM creates a missing stream.",
		"SETID <key> <group> <id|$> [ENTRIESREAD <count>]",
		"    Make a group deliver the entries after <id>.",
		"DESTROY <key> <group>",
		"    Remove a group with its pending entries.",
		"CREATECONSUMER <key> <group> <consumer>",
		"    Add a consumer to a group.",
		"DELCONSUMER <key> <group> <consumer>",
		"    Remove a consumer with its pending entries.",
		"HELP",
		"    Show this text.",
	)
}

const errGroupNeedsKey engine.Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// errNoSuchGroup is for a subcommand, whose key and group follow its name.
func errNoSuchGroup(c *engine.Call) error {
	return engine.Errorf("NOGROUP No such consumer group '%s' for key name '%s'", c.Args[3], c.Args[2])
}

// groupToManage returns the stream and the group that a subcommand names, for writing.
func groupToManage(c *engine.Call) (*stream.Stream, *stream.Group, error) {
	s, found, err := engine.Write[*stream.Stream](c, c.Args[2])
	if !found {
		return nil, nil, cmp.Or[error](err, errGroupNeedsKey)
	}
	if g := s.MutableGroup(c.Args[3]); g != nil {
		return s, g, nil
	}
	return nil, nil, errNoSuchGroup(c)
}

func parseGroupOptions(c *engine.Call, creating bool) (entriesRead int64, makeStream bool, err error) {
	entriesRead = stream.Unknown
	for options := c.Options(5); err == nil && options.More(); {
		if creating && options.Flag("MKSTREAM") {
			makeStream = true
		} else if arg, ok := options.Value("ENTRIESREAD"); !ok {
			err = errSubcommandSyntax(c)
		} else if entriesRead, err = engine.Int(arg); entriesRead < stream.Unknown {
			err = engine.Error("ERR value for ENTRIESREAD must be positive or -1")
		}
	}
	return entriesRead, makeStream, err
}

func xgroupCreate(c *engine.Call) error {
	entriesRead, makeStream, err := parseGroupOptions(c, true)
	if err != nil {
		return err
	}
	key := c.Args[2]
	s, found, err := engine.Write[*stream.Stream](c, key)
	switch {
	case err != nil:
		return err
	case !found && !makeStream:
		return errGroupNeedsKey
	case len(c.Args) > 8:
		return errSubcommandSyntax(c)
	case !found:
		s = new(stream.Stream)
	}
	id := s.LastID()
	if string(c.Args[4]) != "$" {
		if id, err = parseStreamID(c.Args[4], 0); err != nil {
			return err
		}
	}
	if s.CreateGroup(c.Args[3], id, entriesRead) == nil {
		return engine.Error("BUSYGROUP Consumer Group name already exists")
	}
	if !found {
		c.SetObject(key, s, 0)
		c.Changed(key, engine.ClassStream, "")
	}
	streamAdministered(c, key, "xgroup-create")
	c.Reply.OK()
	return nil
}

func xgroupSetID(c *engine.Call) error {
	entriesRead, _, err := parseGroupOptions(c, false)
	if err != nil {
		return err
	}
	s, g, err := groupToManage(c)
	if err != nil {
		return err
	} else if len(c.Args) > 7 {
		return errSubcommandSyntax(c)
	}
	id := s.LastID()
	if string(c.Args[4]) != "$" {
		if id, err = parseStreamBound(c.Args[4], 0); err != nil {
			return err
		}
	}
	g.SetPosition(id, entriesRead)
	streamAdministered(c, c.Args[2], "xgroup-setid")
	c.Reply.OK()
	return nil
}

func xgroupDestroy(c *engine.Call) error {
	s, found, err := engine.Write[*stream.Stream](c, c.Args[2])
	if !found {
		return cmp.Or[error](err, errGroupNeedsKey)
	}
	destroyed := s.DestroyGroup(c.Args[3])
	if destroyed {
		streamAdministered(c, c.Args[2], "xgroup-destroy")
		c.Wake(c.Args[2]) // the group's blocked readers must hear of it
	}
	c.Reply.Flag(destroyed)
	return nil
}

func xgroupCreateConsumer(c *engine.Call) error {
	s, g, err := groupToManage(c)
	if err != nil {
		return err
	}
	_, exists := g.Consumer(c.Args[4])
	if !exists {
		beginVisit(c, c.Args[2], s, c.Args[3], c.Args[4]).end()
	}
	c.Reply.Flag(!exists)
	return nil
}

func xgroupDelConsumer(c *engine.Call) error {
	_, g, err := groupToManage(c)
	if err != nil {
		return err
	}
	before := g.PendingCount()
	if consumer, found := g.Consumer(c.Args[4]); found {
		g.DeleteConsumer(consumer)
		streamAdministered(c, c.Args[2], "xgroup-delconsumer")
	}
	c.Reply.Count(before - g.PendingCount())
	return nil
}
