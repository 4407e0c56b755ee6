package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// logLinesShown is how much of a program's output a failed test prints.
const logLinesShown = 60

// Program is a process whose output goes to a file.
type Program struct {
	*testbed.Process
	LogPath string
}

// Spawn starts a program, and kills it when the test ends.
func Spawn(t *testing.T, env []string, program string, args ...string) Program {
	t.Helper()
	logPath := filepath.Join(t.TempDir(), "log")
	process, err := testbed.StartProcess(logPath, env, program, args...)
	Check(t, err)
	t.Cleanup(func() {
		if process.Kill(); t.Failed() {
			t.Logf("output of %s %s:\n%s", program, strings.Join(args, " "), testbed.Tail(logPath, logLinesShown))
		}
	})
	return Program{process, logPath}
}

// SpawnHoldfast starts holdfast with exactly these arguments.
func SpawnHoldfast(t *testing.T, args ...string) Program {
	t.Helper()
	return Spawn(t, nil, testbed.BuildForTest(t), args...)
}

// AwaitLog waits until the log of a program or a node holds a text.
func AwaitLog(t *testing.T, logPath, text string) {
	t.Helper()
	Await(t, fmt.Sprintf("%s holds %q", logPath, text), func() bool { return strings.Contains(Read(t, logPath), text) })
}
