package upgrade

import (
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// laterCalls returns a call of each command above the first level, and of each command that
// cmdgen gives a later option.
func laterCalls() (calls [][]string) {
	for spec := range fsm.Commands().Callable() {
		if spec.Level > level.First && len(spec.Subcommands) == 0 {
			args := strings.Split(spec.Name, "|")
			calls = append(calls, append(args, slices.Repeat([]string{"1"}, max(spec.Arity, -spec.Arity, len(args))-len(args))...))
		}
	}
	generator, seen := cmdgen.New(1, cmdgen.Options{}), map[string]bool{}
	for range 20_000 {
		args := generator.Next().Args
		if spec := lookup(fsm.Commands(), args); spec != nil && !seen[spec.Name] && spec.Level <= level.First && spec.LevelOf(words(args)) > level.First {
			calls, seen[spec.Name] = append(calls, args), true
		}
	}
	return calls
}

// replies pipelines commands, and returns all that comes back.
func replies(c e2e.Client, commands ...[]string) (all []string) {
	c.T.Helper()
	e2e.Check(c.T, c.Send(commands...))
	for range commands {
		reply, err := c.Receive()
		e2e.Check(c.T, err)
		all = append(all, reply.String())
	}
	return all
}

func TestWhatComesTooEarlyIsRefusedAlike(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, []build{released, current, current}).Nodes()
	old, ours := e2e.Dial(t, nodes[0]), e2e.Dial(t, nodes[1])
	alike := func(commands ...[]string) (refused bool) {
		t.Helper()
		want, got := replies(old, commands...), replies(ours, commands...)
		if !slices.Equal(got, want) {
			t.Errorf("%q:\nreleased:   %.600q\nthis build: %.600q", commands, want, got)
		}
		return slices.ContainsFunc(got, func(reply string) bool { return strings.Contains(reply, "-ERR") })
	}
	calls, write := laterCalls(), []string{"SET", "beside", "v"}
	for _, name := range []string{"delifeq", "SET"} {
		if !slices.ContainsFunc(calls, func(args []string) bool { return args[0] == name }) {
			t.Fatalf("%s is not among %q", name, calls)
		}
	}
	for _, leader := range nodes[:2] {
		e2e.MakeLeader(t, leader)
		for _, call := range calls {
			spec := lookup(fsm.Commands(), call)
			if !alike([]string{"MULTI"}, write, call, []string{"EXEC"}) ||
				!alike(append([]string{"EVAL", relay, "0"}, call...)) ||
				!alike(append([]string{"EVAL", "redis.call('set', 'beside', 'w') return redis.call(unpack(ARGV))", "0"}, call...)) ||
				spec.Level > level.First && !alike([]string{"ACL", "SETUSER", "app", "+" + spec.Name}) {
				t.Errorf("%q was not refused", call)
			}
			if spec.Is(command.AnyLevel) {
				continue
			}
			// Alone, it is also told why, after the words that clients match on.
			want, got := replies(old, write, call, write), replies(ours, write, call, write)
			kind := strings.Join(strings.Fields(want[1])[:2], " ")
			if !strings.HasPrefix(kind, "-ERR") || !strings.HasPrefix(got[1], kind) || !strings.HasSuffix(got[1], "n1 (older release)") || got[2] != want[2] {
				t.Errorf("%q:\nreleased:   %q\nthis build: %q", call, want, got)
			}
		}
		// This build stops at a command that it does not know, so neither may log one.
		for _, unknown := range [][]string{{"NOSUCH"}, {"OBJECT", "NOSUCH"}, {"OBJECT"}, {"GET"}, {fsm.KeepAlive}} {
			alike(write, unknown, write)
			alike([]string{"MULTI"}, write, unknown, []string{"EXEC"})
		}
		for _, category := range command.AllCategories.Names() {
			alike([]string{"ACL", "CAT", category})
		}
		alike([]string{"COMMAND", "COUNT"}, []string{"COMMAND", "LIST"}, []string{"COMMAND", "INFO", "delifeq"})
		e2e.Do(t, leader, "RAFT VERIFY")
	}
}

func TestSettingsKeepToTheLevel(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, []build{released, current, current}, "--maxmemory", "4gb").Nodes()
	old, ours := e2e.Dial(t, nodes[0]), e2e.Dial(t, nodes[1])
	for _, leader := range nodes[:2] {
		e2e.MakeLeader(t, leader)
		for pair := range slices.Chunk(ours.Must("CONFIG GET *").Items, 2) {
			if name, value := pair[0].Text, pair[1].Text; len(old.Must("CONFIG GET", name).Items) == 0 {
				ours.Call("CONFIG SET", name, value) // which may be refused, but must not stop or confuse the old node
			}
		}
		ours.Expect("CONFIG SET maxmemory-policy noeviction", "+OK")
		if reply := ours.Call("CONFIG SET maxmemory-policy allkeys-lru"); !strings.Contains(reply.String(), "needs level 2") {
			t.Errorf("a policy that evicts got %v", reply)
		}
		ours.Must("CLIENT NO-TOUCH ON")
		writeAnyData(ours, 1)
		for _, c := range []e2e.Client{old, ours} {
			c.Must("CONFIG SET maxmemory 1")
		}
		for _, c := range []e2e.Client{old, ours} {
			e2e.Await(t, "writes are refused", func() bool { return strings.HasPrefix(c.Call("SET k v").String(), "-OOM") })
			writeAnyData(c, 2)
		}
		e2e.Do(t, leader, "RAFT VERIFY")
		for _, c := range []e2e.Client{old, ours} {
			c.Must("CONFIG SET maxmemory 4gb")
		}
	}
	released.roll(t, nodes[1])
	e2e.Do(t, nodes[1], "RAFT VERIFY")
}
