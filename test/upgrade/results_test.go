package upgrade

import (
	"bytes"
	"encoding/gob"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/upgrade/internal/replay"
)

var seed = flag.Uint64("seed", 1, "the seed of the workloads that both builds run")

const (
	replayDir = "test/upgrade/internal/replay"
	advice    = "A released level never changes: keep the old result below a new level, as docs/upgrades.md says."
)

// buildReplay compiles package replay against the released state machine.
func buildReplay(t *testing.T, edits ...testbed.Edit) string {
	t.Helper()
	for _, name := range []string{"replay.go", "cmd/main.go"} {
		source := strings.ReplaceAll(e2e.Read(t, "internal/replay/"+name), "/internal/base/", "/internal/") // as the release has them
		edits = append(edits, testbed.Edit{Path: replayDir + "/" + name, New: source})
	}
	program, err := testbed.FirstRelease.BuildEdited(t.Context(), "./"+replayDir+"/cmd", edits...)
	e2e.Check(t, err)
	return program
}

func replayOn(t *testing.T, program string, steps []replay.Step, env ...string) (transcript replay.Transcript) {
	t.Helper()
	var input bytes.Buffer
	e2e.Check(t, gob.NewEncoder(&input).Encode(steps))
	cmd := exec.CommandContext(t.Context(), program)
	cmd.Stdin, cmd.Stderr, cmd.Env = &input, t.Output(), append(os.Environ(), env...)
	output, err := cmd.Output()
	e2e.Check(t, err, gob.NewDecoder(bytes.NewReader(output)).Decode(&transcript))
	return transcript
}

// firstDifference describes the first thing that two builds did differently, if any.
func firstDifference(steps []replay.Step, released, ours replay.Transcript) error {
	for i, step := range steps {
		theirs, own := strings.Split(released.Lines[i], "\n"), strings.Split(ours.Lines[i], "\n")
		for j := range min(len(theirs), len(own)) { // both end with the digest
			if theirs[j] != own[j] {
				return fmt.Errorf("step %d, %.1000q:\nreleased:   %.1000s\nthis build: %.1000s", i, fmt.Sprintf("%+v", step), theirs[j], own[j])
			}
		}
	}
	return nil
}

// uncovered names the state machine's commands that never succeeded.
func uncovered(declared map[string]string, succeeded map[string]bool) []string {
	names := []string{fsm.ClientGone, fsm.KeepAlive, fsm.SetSettings, fsm.ConfigureSettings, fsm.SetUser, fsm.DeleteUsers}
	for name, declaration := range declared {
		if !strings.HasSuffix(declaration, replay.Local) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { return succeeded[name] })
}

func TestLevelOneGivesTheReleasedResults(t *testing.T) {
	t.Parallel()
	program, succeeded := buildReplay(t), map[string]bool{}
	var released replay.Transcript
	for name, steps := range workloads(t, *seed) {
		released = replayOn(t, program, steps)
		if err := firstDifference(steps, released, replay.Run(steps)); err != nil {
			t.Errorf("%s, seed %d, %v\n%s", name, *seed, err, advice)
		}
		maps.Copy(succeeded, released.Succeeded)
	}
	if missed := uncovered(released.Declared, succeeded); len(missed) > 0 {
		t.Errorf("no workload has these succeed, so add forms of them to internal/testkit/cmdgen: %q", missed)
	}
}

func TestLevelOneHasTheReleasedCommands(t *testing.T) {
	t.Parallel()
	released, ours := replayOn(t, buildReplay(t), nil).Declared, replay.Declarations(fsm.Commands().At(level.First))
	names := maps.Clone(released)
	maps.Copy(names, ours)
	for name := range names {
		if released[name] != ours[name] {
			t.Errorf("%s was released as %q, and is now %q\n%s", name, released[name], ours[name], advice)
		}
	}
}

// Each change is planted in the released source, which stays as it is, and turned on by a variable.
func TestAChangedResultIsNoticed(t *testing.T) {
	t.Parallel()
	const commands, script = "fsm/internal/commands/", "fsm/internal/script/"
	planted := func(dir, pkg string) testbed.Edit {
		return testbed.Edit{Path: dir + "planted.go", New: "package " + pkg + `
			import "os"
			func planted(name string) int { if os.Getenv("PLANTED") == name { return 1 }; return 0 }`}
	}
	program := buildReplay(t, planted(commands, "commands"), planted(script, "script"),
		testbed.Edit{Path: commands + "strings_numbers.go", Old: "addToCounter(c, -1)", New: `addToCounter(c, -1-int64(planted("value")))`},
		testbed.Edit{Path: commands + "strings_numbers.go", Old: `"ERR increment would produce NaN or Infinity"`,
			New: `"ERR increment would produce NaN or Infinity."[:43+planted("wording")]`},
		testbed.Edit{Path: commands + "users.go", Old: "c.Rand().Uint64()", New: `c.Rand().Uint64()+uint64(planted("hidden state"))`},
		testbed.Edit{Path: script + "bill.go", Old: "m.Step(b.steps())", New: `m.Step(b.steps() + planted("one step"))`},
		testbed.Edit{Path: script + "bill.go", Old: "b.elements()-b.before))", New: `b.elements()-b.before) + planted("one byte"))`},
	)
	all := workloads(t, 1)
	for workload, changes := range map[string][]string{"strings": {"value", "wording", "hidden state"}, "prices of commands": {"one step", "one byte"}} {
		steps := all[workload][:1000]
		ours := replay.Run(steps)
		e2e.Check(t, firstDifference(steps, replayOn(t, program, steps), ours))
		for _, change := range changes {
			if firstDifference(steps, replayOn(t, program, steps, "PLANTED="+change), ours) == nil {
				t.Errorf("a change of %s went unnoticed", change)
			}
		}
	}
}

func TestACommandThatNoWorkloadCoversIsNoticed(t *testing.T) {
	t.Parallel()
	steps := newWorkload(1, "strings").steps(stepsOfAFamily / 4)
	transcript := replay.Run(steps)
	if missed := uncovered(transcript.Declared, transcript.Succeeded); !slices.Contains(missed, "lpush") || slices.Contains(missed, "append") {
		t.Errorf("a workload of strings leaves out %q", missed)
	}
}
