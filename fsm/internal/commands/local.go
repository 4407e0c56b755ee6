package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// localCommands declares the commands that package server runs, so that one
// table describes every command. They have no handler here.
func localCommands() (local []engine.Command) {
	for _, spec := range slices.Concat(connectionSpecs(), serverSpecs(), raftSpecsOfSecondLevel(), aclSpecs()) {
		local = append(local, engine.Command{Spec: spec})
	}
	return local
}

// anytime marks a command that needs no data.
const anytime = command.Loading | command.Stale

// A localRow is the part of a Spec that a command without keys needs.
type localRow struct {
	name                   string
	arity                  int
	flags                  command.Flags
	since, syntax, summary string
}

// helpRow declares a container's HELP, which the server writes from the table.
func helpRow(container, since string) localRow {
	return localRow{container + "|help", 2, anytime, since, "", "Lists the subcommands."}
}

func localSpecs(group command.Group, rows []localRow) []command.Spec {
	specs := make([]command.Spec, len(rows))
	for i, row := range rows {
		specs[i] = command.Spec{
			Name: row.name, Arity: row.arity, Flags: row.flags | command.Local, Group: group,
			Since: row.since, Syntax: row.syntax, Summary: row.summary,
		}
	}
	return specs
}
