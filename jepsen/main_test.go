package main

import (
	"bytes"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

func TestReleaseBinaryHoldsNoFaultHooks(t *testing.T) {
	holds := func(text string, tags ...string) bool {
		path, err := testbed.Build(t.Context(), tags...)
		check(t, err)
		binary, err := os.ReadFile(path)
		check(t, err)
		return bytes.Contains(binary, []byte(text))
	}
	for _, hook := range []string{"FAULTS_CLOCK_FILE", "internal/base/fault.watchClock"} {
		if holds(hook) || !holds(hook, "faults") {
			t.Errorf("%s should be only in the build with the tag faults", hook)
		}
	}
	for _, part := range []string{"holdfast/jepsen", "internal/testkit/testbed", "go-fuse", "porcupine"} {
		if holds(part) {
			t.Errorf("the release binary holds %s", part)
		}
	}
}

func firstSpecs(t *testing.T, commandLine string, count int) (specs []trial.Spec) {
	t.Helper()
	o, err := parseOptions(strings.Fields(commandLine), io.Discard)
	check(t, err)
	for spec := range o.specs(o.backends.chosen) {
		if specs = append(specs, spec); len(specs) == count {
			break
		}
	}
	return specs
}

func TestMatrixSpreadsItsRunsAndEachCanBeRepeated(t *testing.T) {
	names := nemesis.Names(stage.Simulated, stage.Processes)
	var sum totals
	var alone tally
	for _, spec := range firstSpecs(t, "matrix --seed 7", 2*3*3*len(names)) {
		sum.add(spec, trial.Result{}, true)
		if len(spec.Nemeses) == 1 {
			alone.add(spec.Nemeses[0])
		}
		if again := firstSpecs(t, strings.TrimPrefix(spec.Command(), "go run ./jepsen"), 2); !reflect.DeepEqual(again, []trial.Spec{spec}) {
			t.Errorf("%s makes %v", spec.Command(), again)
		}
	}
	if len(sum.byWorkload) != len(workload.Names()) || len(sum.bySetup) != 2*(1+2+2) || len(sum.byRoute) != 2 || len(alone) != len(names)+1 {
		t.Errorf("the runs cover only %v; %v; %v; %v", sum.byWorkload, sum.bySetup, sum.byRoute, alone)
	}
}

func TestScriptsNeverRunAtTheFirstLevel(t *testing.T) {
	for _, commandLine := range []string{"matrix --workload scripts", "matrix --workload scripts,append --nemesis kill,upgrade,mixed-releases"} {
		var sum totals
		for _, spec := range firstSpecs(t, commandLine+" --seed 1", 300) {
			sum.add(spec, trial.Result{}, true)
			if spec.Workload == "scripts" && (slices.Contains(spec.Nemeses, "upgrade") || slices.Contains(spec.Nemeses, "mixed-releases")) {
				t.Errorf("%s makes %s", commandLine, spec.Command())
			}
		}
		if sum.byWorkload["scripts"] == 0 {
			t.Errorf("%s runs only %v", commandLine, sum.byWorkload)
		}
	}
}

func TestBadCommandLinesAreRefused(t *testing.T) {
	for commandLine, want := range map[string]string{
		"--workload banks":      "not one of register,",
		"--nemesis kill,":       "not one of kill,",
		"--nodes 4":             "not one of 3, 5",
		"--nodes 3,5":           "jepsen matrix",
		"--time 1ms":            "at least",
		"--budget 1m":           "not defined",
		"--sabotage all":        "one name",
		"--nemesis kill,pause":  "has no nemesis",
		"--nemesis kill-proxy":  "--route proxy",
		"--log-store boltdb":    "another --backend",
		"planted --backend all": "only simulates",
		"--workload scripts --nemesis kill,upgrade": "level 1",
		"--seed 1 matrix": "unexpected argument",
	} {
		if _, err := parseOptions(strings.Fields(commandLine), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", commandLine, err, want)
		}
	}
}

func TestMatrixGoesOnAfterAFailure(t *testing.T) {
	// No run can make its folder, so each fails at once.
	o, err := parseOptions(strings.Fields("matrix --backend simulated --time 1h --budget 3h --out "+os.DevNull), io.Discard)
	check(t, err)
	var out strings.Builder
	if runAll(t.Context(), o, &out) || !strings.HasSuffix(out.String(), "\n0 passed, 3 failed\n") {
		t.Errorf("got:\n%s", &out)
	}
}
