package differential

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// A command that is left out must say so, and not pass for a spelling mistake.
func TestEveryRedisCommandIsInTheTable(t *testing.T) {
	list, err := testbed.RedisForTest(t, t.TempDir()).Do(t.Context(), "COMMAND", "LIST")
	if err != nil || len(list.Items) == 0 {
		t.Fatal(list, err)
	}
	for _, item := range list.Items {
		name := item.Text
		if container, _, _ := strings.Cut(name, "|"); container == "cluster" || container == "module" {
			name = container // it answers for all its subcommands
		}
		if fsm.Commands().Named(name) == nil {
			t.Errorf("%s is an unknown command", name)
		}
	}
}
