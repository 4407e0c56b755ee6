package operate

import (
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestDevPassesOnTheLogLevel(t *testing.T) {
	t.Parallel()
	dir, node := t.TempDir(), testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
	dev, err := testbed.StartProcess(filepath.Join(dir, "log"), nil, testbed.BuildForTest(t),
		"dev", "--bind", node.Host, "--port", strconv.Itoa(node.Port), "--dir", dir, "--loglevel=verbose")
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
	if got := reply.String(); got != `*["loglevel" "verbose"]` {
		t.Errorf("got %s", got)
	}
}
