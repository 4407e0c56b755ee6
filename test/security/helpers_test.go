package security

import (
	"bufio"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A client is a connection that fails its test on any surprise.
type client struct {
	*testbed.Conn
	t *testing.T
}

func dial(t *testing.T, n *testbed.Node) client {
	t.Helper()
	conn, err := testbed.Dial(testbed.Context(t), n.Addr())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return client{conn, t}
}

func logIn(t *testing.T, n *testbed.Node, credentials string) client {
	t.Helper()
	c := dial(t, n)
	c.expect("AUTH "+credentials, "+OK")
	return c
}

// do splits a command at its spaces.
func (c client) do(command string) string {
	c.t.Helper()
	reply, err := c.Do(strings.Fields(command)...)
	check(c.t, err)
	return reply.String()
}

// expect checks how a command's reply begins.
func (c client) expect(command, prefix string) {
	c.t.Helper()
	if got := c.do(command); !strings.HasPrefix(got, prefix) {
		c.t.Fatalf("%s gave %s, want %s", command, got, prefix)
	}
}

func (c client) receive(want string) {
	c.t.Helper()
	if got, err := c.Receive(); err != nil || got.String() != want {
		c.t.Fatalf("got %s, %v; want %s", got, err, want)
	}
}

func (c client) expectClosed() {
	c.t.Helper()
	if reply, err := c.Receive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("got %v, %v; want a closed connection", reply, err)
	}
}

func awaitBlocked(t *testing.T, admin client) {
	t.Helper()
	check(t, testbed.Until(testbed.Context(t), func() error {
		if !strings.Contains(admin.do("INFO clients"), "blocked_clients:1") {
			return errors.New("no client is blocked")
		}
		return nil
	}))
}

// logLines returns the lines of a node's log that hold a text.
func logLines(t *testing.T, n *testbed.Node, text string) (found []string) {
	t.Helper()
	log, err := os.ReadFile(n.LogPath)
	check(t, err)
	for lines := bufio.NewScanner(bytes.NewReader(log)); lines.Scan(); {
		if strings.Contains(lines.Text(), text) {
			found = append(found, lines.Text())
		}
	}
	return found
}

func awaitLog(t *testing.T, n *testbed.Node, text string) {
	t.Helper()
	check(t, testbed.Until(testbed.Context(t), func() error {
		if len(logLines(t, n, text)) == 0 {
			return errors.New("the log lacks " + text)
		}
		return nil
	}))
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
	check(t, errors.Join(filepath.WalkDir(n.Dir, search), filepath.WalkDir(n.LogPath, search)))
	return paths
}

func writeFile(t *testing.T, path string, content []byte) string {
	t.Helper()
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

// rewrite waits until a node's base holds all that it has applied.
func rewrite(t *testing.T, n *testbed.Node) {
	t.Helper()
	ctx := testbed.Context(t)
	check(t, n.WaitReady(ctx))
	before, err := n.Info(ctx, "raft")
	check(t, err)
	_, err = n.Do(ctx, "BGREWRITEAOF")
	check(t, err)
	check(t, n.WaitInfo(ctx, "raft", func(i testbed.Info) bool {
		return i.Int("raft_snapshot_index") >= before.Int("raft_applied_index")
	}))
}
