package operate

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// Nothing reads the pipe, so a few long lines fill it.
func TestBlockedLogOutputHoldsNothingUp(t *testing.T) {
	t.Parallel()
	pipe := filepath.Join(t.TempDir(), "log")
	e2e.Check(t, syscall.Mkfifo(pipe, 0o600))
	reader, err := os.OpenFile(pipe, os.O_RDWR, 0)
	e2e.Check(t, err)
	defer reader.Close()
	n := e2e.StartOne(t, "--logfile", pipe, "--enable-debug-command", "yes")
	client := e2e.Dial(t, n)
	for range 30 {
		client.Must("DEBUG LOG", strings.Repeat("x", 64<<10))
	}
	e2e.Rewrite(t, n)
	client.Expect("SET k v", "+OK")
	e2e.Check(t, n.Stop(testbed.Context(t)))
}
