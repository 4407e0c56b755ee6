package admin

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Unsupported lists the commands that only explain their absence.
func Unsupported() clients.Handlers {
	return clients.Handlers{
		"asking":         clients.Refuse(errNoCluster),
		"cluster":        clients.Refuse(errNoCluster),
		"migrate":        clients.Refuse(errNoMigrate),
		"module":         module,
		"pfdebug":        clients.Refuse(errNoSelfTests),
		"pfselftest":     clients.Refuse(errNoSelfTests),
		"restore-asking": clients.Refuse(errNoCluster),
	}
}

// What Holdfast leaves out, and what to do instead.
const (
	// Clients match this text to learn that a server is standalone.
	errNoCluster   command.Error = "ERR This instance has cluster support disabled"
	errNoMigrate   command.Error = "ERR MIGRATE is not supported; use DUMP and RESTORE"
	errNoModules   command.Error = "ERR modules are not supported"
	errNoSelfTests command.Error = "ERR PFDEBUG and PFSELFTEST are not supported"
)

func module(c *clients.Client, args [][]byte) error {
	switch {
	case len(args) == 2 && parse.Is(args[1], "list"):
		c.Out.Array(0)
	case len(args) == 2 && parse.Is(args[1], "help"):
		c.Out.Array(3)
		c.Out.Status("MODULE <subcommand> [<arg> ...]. Subcommands are:")
		c.Out.Status("LIST")
		c.Out.Status("    Answers with an empty list, since modules are not supported.")
	default:
		return errNoModules
	}
	return nil
}
