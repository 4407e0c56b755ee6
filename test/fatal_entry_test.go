package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// The nodes are told of more memory than the kernel will give them, so the ceiling is no help.
func TestEntryThatKillsEveryNodeIsNamedAndLeftOut(t *testing.T) {
	t.Parallel()
	capped := filepath.Join(t.TempDir(), "capped")
	script := fmt.Sprintf("#!/bin/sh\nulimit -d 400000 && exec %q \"$@\"\n", testbed.BuildForTest(t))
	// Were this process to write it, a child forked meanwhile could hold it open, which makes it unable to run.
	e2e.Check(t, exec.CommandContext(t.Context(), "sh", "-c", `printf %s "$1" >"$0" && chmod +x "$0"`, capped, script).Run())
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Binary: capped, Flags: []string{"--memory-limit", "64gb"}})
	nodes := c.Nodes()
	// The last node to live has no quorum, and may never learn that the entry committed.
	awaitDeaths := func() (dead []*testbed.Node) {
		e2e.Await(t, "a majority's death", func() bool {
			dead = nil
			for _, n := range nodes {
				if !n.Process().Running() {
					dead = append(dead, n)
				}
			}
			return len(dead) >= 2
		})
		c.Kill()
		for _, n := range nodes {
			_ = n.Process().Wait(t.Context()) // so that its death is no surprise
		}
		return dead
	}
	client := e2e.Dial(t, nodes[0])
	client.Run("RPUSH jobs a b; RPUSH jobs c")
	// Its padding makes an entry of several fragments.
	e2e.Check(t, client.Send([]string{"MULTI"}, []string{"SET", "padding", strings.Repeat("secret", mebibyte/4)},
		[]string{"SETBIT", "huge", "4000000000", "1"}, []string{"EXEC"}))
	first := awaitDeaths()

	for _, n := range nodes {
		e2e.Check(t, n.Start())
	}
	for _, n := range first {
		e2e.AwaitLog(t, n.LogPath, "was applying this entry when it last died")
	}
	second := awaitDeaths()
	victim := first[0]
	if victim != second[0] && victim != second[1] {
		victim = first[1]
	}

	e2e.Check(t, victim.Start())
	e2e.AwaitLog(t, victim.LogPath, "keeps dying while it applies this entry")
	victim.Kill()
	// The nodes' own commands may share the entry.
	named := regexp.MustCompile(`keeps dying.* index=(\d+) commands="1 EXEC by default, (?:\d [A-Z.]+ by a node, )*1 MULTI by default, 1 SET by default, 1 SETBIT by default"`)
	log := e2e.Read(t, victim.LogPath)
	index := named.FindStringSubmatch(log)
	if index == nil || strings.Contains(log, "secretsecret") {
		t.Fatalf("the log does not name the entry, or shows its data:\n%s", regexp.MustCompile(`keeps dying.*`).FindString(log))
	}

	recoverBefore := func(index string) (string, error) {
		out, err := exec.CommandContext(t.Context(), victim.Binary, "recover", "--yes", "--dir", victim.Dir, "--before", index).CombinedOutput()
		return string(out), err
	}
	for _, wrong := range []string{"2", "1000000"} {
		if out, err := recoverBefore(wrong); err == nil || !strings.Contains(out, "must be from") {
			t.Fatalf("recover --before %s: %v\n%s", wrong, err, out)
		}
	}
	if out, err := recoverBefore(index[1]); err != nil {
		t.Fatalf("recover: %v\n%s", err, out)
	}
	e2e.Check(t, victim.Start())
	for _, n := range c.Nodes(victim) {
		e2e.Check(t, n.Wipe(), n.Start())
	}
	awaitMembers(t, 3, nodes...)
	for _, n := range nodes {
		e2e.AwaitReply(t, n, "LLEN jobs", ":3")
		e2e.AwaitReply(t, n, "EXISTS padding huge", ":0")
	}
}
