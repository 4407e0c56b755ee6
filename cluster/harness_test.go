package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/resp"
)

// testNode is a Node in this process, on real sockets and files.
type testNode struct {
	*Node
	t     *testing.T
	flags []string
	disk  vfs.FS
	stop  func() error
}

// newTestNodes returns nodes that would form a cluster of n, not yet started.
func newTestNodes(t *testing.T, n int, flags ...string) []*testNode {
	subnet, dir := fmt.Sprintf("127.%d.%d", 1+rand.N(250), rand.N(250)), t.TempDir()
	var seeds []string
	for i := range n {
		seeds = append(seeds, fmt.Sprintf("%s.%d:16379", subnet, i+1))
	}
	nodes := make([]*testNode, n)
	for i := range nodes {
		name := fmt.Sprint("n", i+1)
		nodes[i] = &testNode{t: t, flags: append([]string{
			"--bind", fmt.Sprintf("%s.%d", subnet, i+1), "--node-name", name, "--dir", filepath.Join(dir, name),
			"--join", strings.Join(seeds, ","), "--bootstrap-expect", fmt.Sprint(n), "--request-timeout", "60s",
		}, flags...)}
	}
	if n == 1 {
		nodes[0].flags = slices.Delete(nodes[0].flags, 6, 10)
	}
	return nodes
}

func startTestNodes(t *testing.T, n int, flags ...string) []*testNode {
	nodes := newTestNodes(t, n, flags...)
	for _, node := range nodes {
		node.start()
	}
	for _, node := range nodes {
		node.mustRead("DBSIZE")
	}
	return nodes
}

// flag returns the value that a flag will have at the next start.
func (n *testNode) flag(name string) *string { return &n.flags[slices.Index(n.flags, name)+1] }

func (n *testNode) start() {
	n.t.Helper()
	n.launch()
	expect.Eventually(n.t, "the node has loaded", func() bool { return !n.Loading() })
}

// launch opens the node and runs it. stop returns what Run did.
func (n *testNode) launch() {
	n.t.Helper()
	settings, _, err := config.Load(n.flags, nil)
	if err != nil {
		n.t.Fatal(err)
	}
	output := &testOutput{t: n.t}
	log := slog.New(slog.NewTextHandler(output, nil)).With("node", settings.Current().NodeName)
	node, err := Open(Options{Config: settings, Logger: log, FS: n.disk})
	if err != nil {
		n.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	var result error
	go func() {
		defer close(ended)
		result = node.Run(ctx)
	}()
	stop := func() error {
		cancel()
		<-ended
		return result
	}
	n.Node, n.stop = node, stop
	n.t.Cleanup(func() {
		_ = stop()
		output.close()
	})
}

func (n *testNode) restart() {
	n.t.Helper()
	if err := n.stop(); err != nil {
		n.t.Fatal(err)
	}
	n.start()
}

func request(args ...string) *fsm.Request {
	return &fsm.Request{Commands: resp.AppendCommand(nil, args...)}
}

func (n *testNode) must(run func(*fsm.Request) error, args []string) string {
	n.t.Helper()
	r := request(args...)
	if err := run(r); err != nil {
		n.t.Fatalf("%s: %v", args[0], err)
	}
	return strings.TrimSuffix(string(r.Reply.Buf), "\r\n")
}

func (n *testNode) mustWrite(args ...string) string { n.t.Helper(); return n.must(n.Write, args) }
func (n *testNode) mustRead(args ...string) string  { n.t.Helper(); return n.must(n.Read, args) }

func (n *testNode) rewriteNow() {
	n.t.Helper()
	expect.Eventually(n.t, "a rewrite can start", func() bool { return n.Rewrite() == nil })
	expect.Eventually(n.t, "the rewrite has ended", func() bool { return !n.Status().AOF.RewriteInProgress })
	if err := n.Status().AOF.RewriteError; err != nil {
		n.t.Fatal(err)
	}
}

// holdUpApply has no entry applied while during runs.
func (n *testNode) holdUpApply(during func()) {
	view, _ := n.rewriter.Load().Freeze(func(aof.Snapshot) { during() })
	view.Release()
}

// roles waits for a leader, and returns it with the others.
func roles(t *testing.T, nodes []*testNode) (leader *testNode, followers []*testNode) {
	t.Helper()
	var at int
	expect.Eventually(t, "there is a leader", func() bool {
		at = slices.IndexFunc(nodes, func(n *testNode) bool { return n.leading() != nil })
		return at >= 0
	})
	return nodes[at], slices.Delete(slices.Clone(nodes), at, at+1)
}

func mustAgree(t *testing.T, node *testNode, members int) {
	t.Helper()
	result, err := node.Verify()
	if err != nil || !result.Agreed() || len(result.Digests) != members {
		t.Fatalf("Verify() = %+v, %v; want %d equal digests", result, err, members)
	}
}

// testOutput passes a node's log to the test, until the test ends.
type testOutput struct {
	t      *testing.T
	mu     sync.Mutex
	closed bool
}

func (o *testOutput) Write(line []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return len(line), nil
	}
	return o.t.Output().Write(line)
}

func (o *testOutput) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
}
