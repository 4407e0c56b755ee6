package admin

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/describe"
)

// Commands returns the commands that exist at the cluster's level.
type Commands func() *command.Table

// Handlers lists COMMAND and its subcommands.
func (table Commands) Handlers() clients.Handlers {
	return clients.Handlers{
		"command":                 table.commandInfo,
		"command|count":           table.commandCount,
		"command|docs":            table.commandDocs,
		"command|getkeys":         table.commandGetKeys(false),
		"command|getkeysandflags": table.commandGetKeys(true),
		"command|info":            table.commandInfo,
		"command|list":            table.commandList,
	}
}

// MaxCommandNames bounds the names in one COMMAND INFO or DOCS, since each short
// name makes kilobytes of reply. It is well over the number of commands.
const MaxCommandNames = 4096

// namedCommands returns the commands that follow the subcommand in args, with nil
// for an unknown name, or all if none does.
func (table Commands) namedCommands(args [][]byte) (specs []*command.Spec, err error) {
	if len(args) <= 2 {
		return table().Public(), nil
	}
	if len(args[2:]) > MaxCommandNames {
		return nil, command.Errorf("ERR at most %d commands can be named", MaxCommandNames)
	}
	for _, name := range args[2:] {
		specs = append(specs, table().Named(string(name)))
	}
	return specs, nil
}

func (table Commands) commandCount(c *clients.Client, _ [][]byte) error {
	c.Out.Count(len(table().Public()))
	return nil
}

func (table Commands) commandInfo(c *clients.Client, args [][]byte) error {
	specs, err := table.namedCommands(args)
	if err != nil {
		return err
	}
	c.Out.Array(len(specs))
	for _, spec := range specs {
		if spec == nil {
			c.Out.Null()
		} else {
			describe.Info(&c.Out, spec)
		}
	}
	return nil
}

func (table Commands) commandDocs(c *clients.Client, args [][]byte) error {
	specs, err := table.namedCommands(args)
	if err == nil {
		describe.Docs(&c.Out, slices.DeleteFunc(specs, func(spec *command.Spec) bool { return spec == nil }))
	}
	return err
}

func (table Commands) commandList(c *clients.Client, args [][]byte) error {
	var matches func(*command.Spec) bool
	switch filtered := len(args) == 5 && parse.Is(args[2], "filterby"); {
	case len(args) == 2:
		matches = func(*command.Spec) bool { return true }
	case filtered && parse.Is(args[3], "module"):
		matches = func(*command.Spec) bool { return false }
	case filtered && parse.Is(args[3], "aclcat"):
		matches = func(spec *command.Spec) bool { return slices.Contains(spec.Categories.Names(), parse.Lower(args[4])) }
	case filtered && parse.Is(args[3], "pattern"):
		matches = func(spec *command.Spec) bool { return glob.MatchFold(args[4], spec.Name) }
	default:
		return parse.ErrSyntax
	}
	var names []string
	for spec := range table().Callable() {
		if matches(spec) {
			names = append(names, spec.Name)
		}
	}
	c.ReplyStrings(names...)
	return nil
}

func (table Commands) commandGetKeys(withFlags bool) clients.Handler {
	return func(c *clients.Client, args [][]byte) error {
		args = args[2:]
		spec, err := table().Lookup(args)
		switch {
		case spec == nil:
			return command.Error("ERR Invalid command specified")
		case spec.FindKeys == nil && !slices.ContainsFunc(spec.Keys, func(run command.KeySpec) bool { return run.Flags&command.NotKey == 0 }):
			return command.Error("ERR The command has no key arguments")
		case err != nil:
			return command.Error("ERR Invalid number of arguments specified for command")
		}
		keys := slices.Collect(spec.KeysIn(args))
		if len(keys) == 0 && !spec.Is(command.NoMandatoryKeys) {
			return command.Error("ERR Invalid arguments specified for command")
		}
		c.Out.Array(len(keys))
		for _, key := range keys {
			if withFlags {
				c.Out.Array(2)
				c.Out.Bulk(args[key.Index])
				describe.KeyFlags(&c.Out, key.Flags)
			} else {
				c.Out.Bulk(args[key.Index])
			}
		}
		return nil
	}
}
