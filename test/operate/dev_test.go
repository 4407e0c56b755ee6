package operate

import (
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestDevPassesOnTheLogLevel(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "redis.conf")
	e2e.Check(t, os.WriteFile(file, []byte("loglevel verbose\n"), 0o600))
	for _, source := range []string{"--loglevel=verbose", file} {
		if got := devLogLevel(t, source); got != `*["loglevel" "verbose"]` {
			t.Errorf("with %s: got %s", source, got)
		}
	}
}

func devLogLevel(t *testing.T, firstArgument string) string {
	dir, node := t.TempDir(), testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
	dev, err := testbed.StartProcess(filepath.Join(dir, "log"), nil, testbed.BuildForTest(t),
		"dev", firstArgument, "--bind", node.Host, "--port", strconv.Itoa(node.Port), "--dir", dir)
	e2e.Check(t, err)
	defer dev.Kill()
	ctx := testbed.Context(t)
	var reply testbed.Reply
	e2e.Eventually(t, func() (err error) {
		reply, err = node.Do(ctx, "CONFIG", "GET", "loglevel")
		return err
	})
	dev.Signal(syscall.SIGTERM)
	e2e.Check(t, dev.Wait(ctx))
	return reply.String()
}
