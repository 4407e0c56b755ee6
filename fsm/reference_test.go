package fsm_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

var updateReference = flag.Bool("update-reference", false, "rewrite docs/commands.md")

const referenceHead = `# Commands

<!-- Generated from the command table by "go generate ./fsm". -->

Every command that a node knows, as ` + "`COMMAND DOCS`" + ` describes it. For what is left out or differs from Redis 7.4, see
[compatibility.md](compatibility.md).

| Kind | Meaning |
|---|---|
| write | Changes data, through the Raft log. |
| logged | Goes through the log, though it need not change data. |
| read | Reads data, linearizably unless the client has sent ` + "`READONLY`" + `. |
| (none) | Touches no key. See [clients.md](clients.md) for what needs a quorum. |
`

func TestReferenceIsCurrent(t *testing.T) {
	const path = "../docs/commands.md"
	want := renderReference()
	if *updateReference {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Fatalf("%s is out of date (%v); run: go generate ./fsm", path, err)
	}
}

func renderReference() string {
	rows := map[command.Group]string{}
	for spec := range fsm.Commands().Callable() {
		if len(spec.Subcommands) > 0 && spec.Arity == -2 {
			continue // a container that does nothing by itself
		}
		usage := strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(spec.Name, "|", " ")) + " " + spec.Syntax)
		rows[spec.Group] += fmt.Sprintf("| `%s` | %s | %s |\n", strings.ReplaceAll(usage, "|", `\|`), kindOf(spec), summaryOf(spec))
	}
	page := referenceHead
	for _, group := range slices.Sorted(maps.Keys(rows)) {
		page += fmt.Sprintf("\n## %s\n\n| Command | Kind | What it does |\n|---|---|---|\n%s", group, rows[group])
	}
	return page
}

func summaryOf(spec *command.Spec) string {
	if spec.Level == level.First || spec.Is(command.AnyLevel) {
		return spec.Summary
	}
	return fmt.Sprintf("%s Needs [level](upgrades.md) %d.", spec.Summary, spec.Level)
}

func kindOf(spec *command.Spec) string {
	switch {
	case spec.Is(command.Local):
		return ""
	case spec.Is(command.Write):
		return "write"
	case spec.Is(command.Logged):
		return "logged"
	case spec.Is(command.ReadOnly):
		return "read"
	}
	return ""
}
