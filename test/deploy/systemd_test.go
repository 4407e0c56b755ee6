//go:build deploy

package deploy

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func verifyUnit(t *testing.T, path, program string) {
	dir := t.TempDir()
	unit := strings.Replace(e2e.Read(t, path), "ExecStart=holdfast ", "ExecStart="+program+" ", 1)
	e2e.Check(t, os.WriteFile(dir+"/holdfast.service", []byte(unit), 0o644))
	// A misspelt directive is only a warning.
	if out := run(t, dir, "systemd-analyze", "verify", "./holdfast.service"); strings.Contains(out, "holdfast") {
		t.Errorf("systemd-analyze verify:\n%s", out)
	}
	// Exposure runs from 0 to 100.
	run(t, dir, "systemd-analyze", "security", "--offline=true", "--threshold=20", "./holdfast.service")
}

func TestUnitRestartsAfterACrashButNotAfterBadSettings(t *testing.T) {
	t.Parallel()
	directives := map[string][]string{}
	for line := range strings.SplitSeq(e2e.Read(t, source(t, "deploy/systemd/holdfast.service")), "\n") {
		name, value, _ := strings.Cut(line, "=")
		directives[name] = append(directives[name], value)
	}
	restartsAfter := func(p *testbed.Process) bool {
		err := p.Wait(testbed.Context(t))
		exit, failed := errors.AsType[*exec.ExitError](err)
		if !failed {
			t.Fatalf("the node did not fail: %v", err)
		}
		return !slices.Contains(directives["RestartPreventExitStatus"], strconv.Itoa(exit.ExitCode()))
	}
	program := launcher(t, source(t, "bin/holdfast"))

	if restartsAfter(e2e.Spawn(t, directives["Environment"], program, "--apendonly", "yes").Process) {
		t.Error("a node with bad settings would be started without end")
	}
	n := e2e.StartWith(t, testbed.Options{Binary: program, Nodes: 1, Env: directives["Environment"]}).Nodes()[0]
	n.Process().Signal(syscall.SIGABRT) // which the runtime ends as it does a panic
	if !restartsAfter(n.Process()) {
		t.Error("a node that crashed would stay down")
	}
}
