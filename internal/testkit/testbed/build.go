package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

// Root returns the top of the source tree that holds the working directory.
func Root() (string, error) {
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.Join(errors.New("not inside Holdfast's source tree"), err)
}

// built spares each cluster after the first the second that the go command takes to
// find nothing to do.
var built = struct {
	sync.Mutex
	programs map[string]string // by the name of their folder
}{programs: map[string]string{}}

// Build compiles cmd/node with the given build tags, once per process, and returns the
// program's path. Like a release, the program is static.
func Build(ctx context.Context, tags ...string) (string, error) {
	return buildOnce("testbed", tags, func(root, binary string) error { return compile(ctx, root, binary, tags) })
}

// buildOnce has build write to a locked folder under bin/, where the go command leaves a
// program alone if it is up to date, so test binaries share one build.
func buildOnce(kind string, tags []string, build func(root, binary string) error) (string, error) {
	built.Lock()
	defer built.Unlock()
	name := strings.Join(append([]string{kind}, tags...), "-")
	if binary := built.programs[name]; binary != "" {
		return binary, nil
	}
	root, err := Root()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, "bin", name)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	binary := filepath.Join(dir, "holdfast")
	if err := build(root, binary); err != nil {
		return "", err
	}
	built.programs[name] = binary
	return binary, nil
}

func compile(ctx context.Context, source, binary string, tags []string) error {
	return goBuild(ctx, source, "-tags", strings.Join(tags, ","), "-o", binary, "./cmd/node")
}

func goBuild(ctx context.Context, source string, args ...string) error {
	cmd := exec.CommandContext(ctx, "go", append([]string{"build"}, args...)...)
	cmd.Dir, cmd.Env = source, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	return nil
}
