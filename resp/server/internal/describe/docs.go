package describe

import (
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// Docs writes the reply of COMMAND DOCS, from which redis-cli takes its hints.
func Docs(w *resp.Writer, specs []*command.Spec) {
	w.Map(len(specs))
	for _, spec := range specs {
		arguments, subcommands := parseSyntax(spec.Syntax), public(spec.Subcommands)
		w.BulkString(spec.Name)
		w.Map(3 + present(len(arguments) > 0, len(subcommands) > 0))
		text(w, "summary", spec.Summary)
		text(w, "since", spec.Since)
		text(w, "group", string(spec.Group))
		writeArguments(w, arguments)
		if len(subcommands) > 0 {
			w.BulkString("subcommands")
			Docs(w, subcommands)
		}
	}
}

func writeArguments(w *resp.Writer, arguments []argument) {
	if len(arguments) == 0 {
		return
	}
	w.BulkString("arguments")
	w.Array(len(arguments))
	for _, arg := range arguments {
		flags := arg.flags()
		w.Map(2 + present(arg.token != "", len(flags) > 0, len(arg.parts) > 0))
		text(w, "name", arg.name)
		text(w, "type", string(arg.kind))
		if arg.token != "" {
			text(w, "token", arg.token)
		}
		if len(flags) > 0 {
			w.BulkString("flags")
			statuses(w, "", flags)
		}
		writeArguments(w, arg.parts)
	}
}

// present counts a map's optional fields.
func present(fields ...bool) (n int) {
	for _, field := range fields {
		if field {
			n++
		}
	}
	return n
}

// Help writes the reply of a container's HELP.
func Help(w *resp.Writer, container *command.Spec) {
	subcommands := public(container.Subcommands)
	w.Array(1 + 2*len(subcommands))
	w.Status(strings.ToUpper(container.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for _, spec := range subcommands {
		_, name, _ := strings.Cut(spec.Name, "|")
		w.Status(strings.TrimSpace(strings.ToUpper(name) + " " + spec.Syntax))
		w.Status("    " + spec.Summary)
	}
}
