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

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// diverge changes a node's data behind the log's back, as a bug would.
func (n *testNode) diverge() {
	n.holdUpApply(func() {
		view := n.machine.Freeze()
		expect.NoError(n.t, n.machine.Restore(func(into effect.Loader) error {
			defer into.Reached(view.Position())
			return errors.Join(view.Walk(into), into.Command([][]byte{[]byte("SET"), []byte("stray"), []byte("v")}))
		}))
	})
}

func TestDivergenceIsFoundInTheBackground(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	mustAgree(t, nodes[0], 3)
	nodes[1].diverge()
	for _, node := range nodes {
		expect.Equal(t, "CONFIG SET", node.options.Config.Set(config.Pair{Name: "verify-interval", Value: "1s"}), nil)
	}
	for _, node := range []*testNode{nodes[0], nodes[2]} {
		expect.Eventually(t, "the others have been told", func() bool {
			_ = nodes[0].Write(request("INCR", "n")) // an idle cluster is not compared
			return node.Status().DigestMismatches > 0
		})
	}
	<-nodes[1].failed.Done()
	expect.Equal(t, "the end of the odd one's run", nodes[1].stop(), ErrStartOver)
}

func TestVerifyFailsWithoutAMembersAnswer(t *testing.T) {
	t.Parallel()
	nodes := startTestNodes(t, 3)
	expect.Equal(t, "stopping", nodes[2].stop(), nil)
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
	expect.Equal(t, "stopping", late.stop(), nil)
	late.disk = disk
	late.launch()
	release := sync.OnceFunc(func() { close(disk.ready) })
	defer release()
	expect.Eventually(t, "it answers its peers", func() bool {
		_, err := nodes[0].peers.Call(t.Context(), late.local.ID, rpc.Request{Verb: rpc.VerbMembers})
		return err != nil && err.Error() == failure.ErrNoLeader.Error()
	})
	nodes[0].mustWrite("SET", "k", "v")
	expect.Equal(t, "whether it is still loading", late.Loading(), true)

	time.AfterFunc(late.timing.Election, release)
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
	if err != nil || !strings.Contains(path, datadir.LogDir) {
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
	expect.Equal(t, "INCR", followers[0].mustWrite("INCR", "n"), ":4")
	expect.Eventually(t, "the node has failed", func() bool { return leader.failed.Err() != nil })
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
	expect.Eventually(t, "an fsync hangs", func() bool { return leader.storage.Load().Log.Stalled() > leader.timing.Retry() })
	expect.Eventually(t, "another node leads", func() bool {
		_, _ = leader.handle(t.Context(), rpc.Request{Verb: rpc.VerbTransfer, Name: followers[0].Status().Name}) // these are the ones that fail
		return followers[0].leading() != nil || followers[1].leading() != nil
	})
	disk.hanging.Store(false)

	expect.Eventually(t, "it leads again", func() bool {
		for _, other := range followers {
			_, _ = other.handle(t.Context(), rpc.Request{Verb: rpc.VerbTransfer, Name: leader.Status().Name}) // refused until it has caught up
		}
		expect.Equal(t, "the node's failure", context.Cause(leader.failed), nil)
		return leader.leading() != nil
	})
}
