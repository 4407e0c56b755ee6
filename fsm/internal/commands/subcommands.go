package commands

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

// orAtFirst joins a line of help to the wording that it has at level.First.
const orAtFirst = "\n"

// help returns the handler of a container's HELP subcommand.
func help(lines ...string) func(*engine.Call) error {
	return func(c *engine.Call) error {
		c.Reply.Array(len(lines))
		for _, line := range lines {
			line, first, reworded := strings.Cut(line, orAtFirst)
			if reworded && !recent(c) {
				line = first
			}
			c.Reply.Status(line)
		}
		return nil
	}
}

// errSubcommandSyntax is the error for arguments that a subcommand's arity cannot rule out.
func errSubcommandSyntax(c *engine.Call) error {
	container, _ := c.Spec().Container()
	return engine.Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", c.Args[1], strings.ToUpper(container))
}
