//go:build deploy

package deploy

import (
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// source returns the absolute path of a file in the source tree.
func source(t *testing.T, path string) string {
	t.Helper()
	root, err := testbed.Root()
	e2e.Check(t, err)
	return filepath.Join(root, path)
}

// run runs a program in dir, and returns its output. It must succeed.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// newCluster prepares nodes of the program that make build has left.
func newCluster(t *testing.T, nodes int, flags ...string) *testbed.Cluster {
	t.Helper()
	flags = append(flags, "--http-port", strconv.Itoa(testbed.HTTPPort))
	return e2e.Prepare(t, testbed.Options{Binary: source(t, "bin/holdfast"), Nodes: nodes, Flags: flags})
}

func pageURL(n *testbed.Node) string {
	return "http://" + n.Host + ":" + strconv.Itoa(testbed.HTTPPort) + "/"
}
