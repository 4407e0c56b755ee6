package cluster

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// diverge changes a node's data behind the log's back, as a bug would.
func (n *testNode) diverge() {
	applier := n.rewriter.Load().applier
	applier.mu.Lock()
	defer applier.mu.Unlock()
	view := n.machine.Freeze()
	expect(n.t, "Restore", n.machine.Restore(func(into effect.Loader) error {
		defer into.Reached(view.Position())
		return errors.Join(view.Walk(into), into.Command([][]byte{[]byte("SET"), []byte("stray"), []byte("v")}))
	}), nil)
}

func TestDivergenceIsFoundInTheBackground(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	mustAgree(t, nodes[0], 3)
	nodes[1].diverge()
	for _, node := range nodes {
		expect(t, "CONFIG SET", node.options.Config.Set(config.Pair{Name: "verify-interval", Value: "1s"}), nil)
	}
	for _, node := range []*testNode{nodes[0], nodes[2]} {
		eventually(t, "the others have been told", func() bool {
			_ = nodes[0].Write(request("INCR", "n")) // an idle cluster is not compared
			return node.Status().DigestMismatches > 0
		})
	}
	<-nodes[1].failed.Done()
	expect(t, "the end of the odd one's run", nodes[1].stop(), ErrStartOver)
}

func TestVerifyFailsWithoutAMembersAnswer(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	expect(t, "stopping", nodes[2].stop(), nil)
	nodes[0].mustWrite("SET", "k", "v")
	result, err := nodes[0].Verify()
	if err != nil || result.Agreed() || result.Diverged() {
		t.Fatalf("Verify() = %+v, %v", result, err)
	}
}

// slowStart is a real disk on which opening the AOF's folder waits until ready is closed.
type slowStart struct {
	vfs.OS
	ready chan struct{}
}

func (d slowStart) List(dir string) ([]string, error) {
	if strings.HasSuffix(dir, "appendonlydir") {
		<-d.ready
	}
	return d.OS.List(dir)
}

func TestVerifyWaitsForAMemberThatIsStarting(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	late, disk := nodes[2], slowStart{ready: make(chan struct{})}
	expect(t, "stopping", late.stop(), nil)
	late.disk = disk
	late.launch()
	release := sync.OnceFunc(func() { close(disk.ready) })
	defer release()
	eventually(t, "it takes orders", func() bool {
		_, err := askPeer(t.Context(), nodes[0].presence.port, late.id, order{Verb: verbMembers})
		return err != nil && err.Error() == errNoLeader.Error()
	})
	nodes[0].mustWrite("SET", "k", "v")
	expect(t, "whether it is still loading", late.Loading(), true)

	time.AfterFunc(late.timing.election, release)
	mustAgree(t, nodes[0], 3)
}

// failingDisk is a real disk on which the Raft log's fsync can be made to fail or hang.
type failingDisk struct {
	vfs.OS
	failing, hanging atomic.Bool
}

type failingFile struct {
	vfs.File
	disk *failingDisk
}

func (d *failingDisk) wrap(path string, open func(string) (vfs.File, error)) (vfs.File, error) {
	file, err := open(path)
	if err != nil || !strings.Contains(path, logDir) {
		return file, err
	}
	return failingFile{file, d}, nil
}

func (d *failingDisk) Create(path string) (vfs.File, error) { return d.wrap(path, d.OS.Create) }

func (d *failingDisk) OpenWritable(path string) (vfs.File, error) {
	return d.wrap(path, d.OS.OpenWritable)
}

func (f failingFile) Sync() error {
	for f.disk.hanging.Load() {
		time.Sleep(time.Millisecond)
	}
	if f.disk.failing.Load() {
		return syscall.EIO
	}
	return f.File.Sync()
}

// startOnFailingDisks starts three nodes, and has each increment n.
func startOnFailingDisks(t *testing.T) []*testNode {
	nodes := newTestNodes(t, 3)
	for _, node := range nodes {
		node.disk = &failingDisk{}
		node.start()
	}
	for _, node := range nodes {
		node.mustWrite("INCR", "n")
	}
	return nodes
}

func TestLeaderWithAFailingDiskStops(t *testing.T) {
	t.Parallel()
	nodes := startOnFailingDisks(t)
	leader, followers := roles(t, nodes)
	leader.disk.(*failingDisk).failing.Store(true)
	expect(t, "INCR", followers[0].mustWrite("INCR", "n"), ":4")
	eventually(t, "the node has failed", func() bool { return leader.failed.Err() != nil })
	if err := leader.stop(); !errors.Is(err, syscall.EIO) {
		t.Fatalf("Run() = %v", err)
	}
}

func TestTransfersThatFailLeaveANodeAbleToLead(t *testing.T) {
	t.Parallel()
	nodes := startOnFailingDisks(t)
	leader, followers := roles(t, nodes)
	disk := leader.disk.(*failingDisk)
	disk.hanging.Store(true)
	defer disk.hanging.Store(false)
	leader.Submit(request("SET", "k", "w"), func(error) {})
	eventually(t, "an fsync hangs", func() bool { return leader.storage.Load().log.Stalled() > leader.timing.retry() })
	eventually(t, "another node leads", func() bool {
		_, _ = leader.obey(t.Context(), order{Verb: verbTransfer, Name: followers[0].Status().Name}) // these are the ones that fail
		return followers[0].router.reign() != nil || followers[1].router.reign() != nil
	})
	disk.hanging.Store(false)

	eventually(t, "it leads again", func() bool {
		for _, other := range followers {
			_, _ = other.obey(t.Context(), order{Verb: verbTransfer, Name: leader.Status().Name}) // refused until it has caught up
		}
		expect(t, "the node's failure", context.Cause(leader.failed), nil)
		return leader.router.reign() != nil
	})
}
