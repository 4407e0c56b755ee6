package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// A Release is a released version of Holdfast, named by its commit.
type Release string

// FirstRelease supports level 1, and has version 1 of every format.
const FirstRelease Release = "878d8e2"

// Build compiles the release's own source, taken from git history, and returns the
// program's path. The program is kept under bin/ for later runs.
func (r Release) Build(ctx context.Context, tags ...string) (string, error) {
	return buildOnce("release-"+string(r), tags, func(root, binary string) error {
		if _, err := os.Stat(binary); err == nil {
			return nil
		}
		source, err := os.MkdirTemp("", "holdfast-release")
		if err != nil {
			return err
		}
		defer os.RemoveAll(source)
		archive, draft := filepath.Join(source, "source.tar"), binary+".tmp"
		if out, err := exec.CommandContext(ctx, "git", "-C", root, "archive", "--output", archive, string(r)).CombinedOutput(); err != nil {
			return fmt.Errorf("release %s is not in this clone's history, which 'git fetch --unshallow' completes: %w\n%s", r, err, out)
		}
		if out, err := exec.CommandContext(ctx, "tar", "-xf", archive, "-C", source).CombinedOutput(); err != nil {
			return fmt.Errorf("tar: %w\n%s", err, out)
		}
		if err := compile(ctx, source, draft, tags); err != nil {
			return err
		}
		return os.Rename(draft, binary)
	})
}
