package security

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func logIn(t *testing.T, n *testbed.Node, credentials string) e2e.Client {
	t.Helper()
	c := e2e.Dial(t, n)
	c.Expect("AUTH "+credentials, "+OK")
	return c
}

// logLines returns the lines of a node's log that hold a text.
func logLines(t *testing.T, n *testbed.Node, text string) (found []string) {
	t.Helper()
	for line := range strings.Lines(e2e.Read(t, n.LogPath)) {
		if strings.Contains(line, text) {
			found = append(found, line)
		}
	}
	return found
}

// filesHolding searches the log and the data of a node that is down.
func filesHolding(t *testing.T, n *testbed.Node, text string) (paths []string) {
	t.Helper()
	search := func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		if bytes.Contains(content, []byte(text)) {
			paths = append(paths, path)
		}
		return err
	}
	e2e.Check(t, errors.Join(filepath.WalkDir(n.Dir, search), filepath.WalkDir(n.LogPath, search)))
	return paths
}

func writeFile(t *testing.T, path string, content []byte) string {
	t.Helper()
	e2e.Check(t, os.WriteFile(path, content, 0o600))
	return path
}
