package testbed

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A Release is a released version of Holdfast, named by its commit.
type Release string

// FirstRelease supports level 1, and has version 1 of every format.
const FirstRelease Release = "878d8e2"

// Build compiles the release's own source, taken from git history, and returns the
// program's path. The program is kept under bin/ for later runs.
func (r Release) Build(ctx context.Context, tags ...string) (string, error) {
	return r.build(ctx, "", tags, func(source, binary string) error { return compile(ctx, source, binary, tags) })
}

// An Edit replaces the first Old in a file with New. Without Old, it writes the whole file.
type Edit struct{ Path, Old, New string }

// BuildEdited is Build for any main package, with changes to the source.
func (r Release) BuildEdited(ctx context.Context, pkg string, edits ...Edit) (string, error) {
	key := sha256.Sum256(fmt.Appendf(nil, "%q %q", pkg, edits))
	return r.build(ctx, fmt.Sprintf("-%x", key[:6]), nil, func(source, binary string) error {
		for _, edit := range edits {
			if err := edit.apply(source); err != nil {
				return err
			}
		}
		cmd := exec.CommandContext(ctx, "go", "build", "-o", binary, pkg)
		cmd.Dir, cmd.Env = source, append(os.Environ(), "CGO_ENABLED=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("go build %s of release %s: %w\n%s", pkg, r, err, out)
		}
		return nil
	})
}

func (e Edit) apply(source string) error {
	path, content := filepath.Join(source, e.Path), e.New
	if e.Old != "" {
		old, err := os.ReadFile(path)
		if !strings.Contains(string(old), e.Old) {
			return errors.Join(fmt.Errorf("%s does not hold %q", e.Path, e.Old), err)
		}
		content = strings.Replace(string(old), e.Old, e.New, 1)
	}
	return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644))
}

func (r Release) build(ctx context.Context, variant string, tags []string, compile func(source, binary string) error) (string, error) {
	return buildOnce("release-"+string(r)+variant, tags, func(root, binary string) error {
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
		if err := compile(source, draft); err != nil {
			return err
		}
		return os.Rename(draft, binary)
	})
}
