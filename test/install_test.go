package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// The script runs on a PATH that holds only what each case gives it, so it installs nothing.
func TestMissingPackagesAreAnnouncedAndThenInstalled(t *testing.T) {
	t.Parallel()
	const (
		apt     = `shift 3; echo apt-get "$@" >&2`
		sudo    = `echo sudo >&2; "$@"`
		install = "apt-get install --no-install-recommends redis-server redis-tools\n"
		lacking = "The tests need these Debian packages, or their like: redis-server redis-tools\n"
	)
	for name, c := range map[string]struct {
		programs map[string]string
		want     string
		fails    bool
	}{
		"as root": {
			programs: map[string]string{"id": "echo 0", "apt-get": apt},
			want:     "Installing what the tests need, with apt-get: redis-server redis-tools\napt-get update\n" + install,
		},
		"as a user": {
			programs: map[string]string{"id": "echo 1000", "apt-get": apt, "sudo": sudo},
			want:     "Installing what the tests need, with sudo apt-get: redis-server redis-tools\nsudo\napt-get update\nsudo\n" + install,
		},
		"without apt-get": {want: lacking + "There is no apt-get here, so install them yourself.\n", fails: true},
		"with nothing missing": {
			programs: map[string]string{"redis-server": "", "redis-cli": "", "redis-benchmark": "", "redis-check-aof": "", "apt-get": apt},
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := t.TempDir()
			for _, tool := range []string{"bash", "env", "sort"} {
				found, err := exec.LookPath(tool)
				e2e.Check(t, err, os.Symlink(found, filepath.Join(path, tool)))
			}
			// A child that another test forks could hold a file open that this process wrote.
			for program, script := range c.programs {
				write := `printf '#!/bin/sh\n%s\n' "$1" >"$0" && chmod +x "$0"`
				e2e.Check(t, exec.Command("sh", "-c", write, filepath.Join(path, program), script).Run())
			}
			script := exec.Command("../.ci/install-missing", "redis")
			script.Env = []string{"PATH=" + path}
			if output, err := script.CombinedOutput(); string(output) != c.want || (err != nil) != c.fails {
				t.Errorf("got %v and\n%swant\n%s", err, output, c.want)
			}
		})
	}
}
