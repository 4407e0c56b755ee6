package cluster

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// hangingDisk is a real disk on which one kind of call on some files can be made to hang.
type hangingDisk struct {
	vfs.OS
	hung atomic.Pointer[hang]
}

type hang struct {
	call, pathPart string
	reached        atomic.Bool
	released       chan struct{}
}

func (d *hangingDisk) pass(call, path string) {
	if h := d.hung.Load(); h != nil && h.call == call && strings.Contains(path, h.pathPart) {
		h.reached.Store(true)
		<-h.released
	}
}

type hangingFile struct {
	vfs.File
	disk *hangingDisk
	path string
}

func (d *hangingDisk) Create(path string) (vfs.File, error) {
	file, err := d.OS.Create(path)
	return hangingFile{file, d, path}, err
}

func (d *hangingDisk) OpenWritable(path string) (vfs.File, error) {
	file, err := d.OS.OpenWritable(path)
	return hangingFile{file, d, path}, err
}

func (f hangingFile) WriteAt(p []byte, offset int64) (int, error) {
	f.disk.pass("write", f.path)
	return f.File.WriteAt(p, offset)
}

func (f hangingFile) Sync() error {
	f.disk.pass("sync", f.path)
	return f.File.Sync()
}

func (f hangingFile) Close() error {
	f.disk.pass("close", f.path)
	return f.File.Close()
}

// hang makes the calls of one kind hang, until release is called or the test ends.
func (n *testNode) hang(call, pathPart string) (reached func() bool, release func()) {
	h := &hang{call: call, pathPart: pathPart, released: make(chan struct{})}
	n.disk.(*hangingDisk).hung.Store(h)
	release = sync.OnceFunc(func() { close(h.released) })
	n.t.Cleanup(release)
	return h.reached.Load, release
}

func startOnHangingDisks(t *testing.T, flags ...string) (leader *testNode, followers []*testNode) {
	nodes := newTestNodes(t, 3, flags...)
	for _, node := range nodes {
		node.disk = &hangingDisk{}
		node.start()
	}
	for _, node := range nodes {
		node.mustWrite("SET", "k", "v")
	}
	return roles(t, nodes)
}

func TestAnotherNodeLeadsWhereverTheLeaderIsStuck(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		call, file string
		provoke    func(leader *testNode)
	}{
		"a write to the incr file": {"write", ".incr.", func(*testNode) {}},
		"its fsync":                {"sync", ".incr.", func(*testNode) {}},
		"the identity file": {"sync", "node.json", func(leader *testNode) {
			joiner := newTestNodes(leader.t, 3)[0]
			*joiner.flag("--join"), *joiner.flag("--node-name") = *leader.flag("--join"), "n4"
			joiner.start()
		}},
		"a lock that a rewrite holds": {"close", ".incr.", func(leader *testNode) { _ = leader.Rewrite() }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			leader, followers := startOnHangingDisks(t, "--appendfsync", "always")
			_, release := leader.hang(c.call, c.file)
			defer release()
			c.provoke(leader)
			expect.Eventually(t, "the leader is stuck", func() bool {
				followers[0].mustWrite("INCR", "n")
				return leader.Stuck()
			})
			followers[0].mustWrite("INCR", "n")
			expect.Eventually(t, "it has stepped down", func() bool { return leader.Status().State != "leader" })
			expect.NoError(t, leader.options.Config.Set(config.Pair{Name: "request-timeout", Value: "200ms"}))
			if err := leader.Write(request("SET", "k", "w")); !errors.Is(err, ErrClusterDown) && !errors.Is(err, ErrUncertain) {
				t.Fatalf("a write through the stuck node returned %v", err)
			}

			release()
			expect.Eventually(t, "it has recovered", func() bool { return !leader.Stuck() && leader.Barrier() == nil })
			expect.Equal(t, "its counter", leader.mustRead("GET", "n"), followers[0].mustRead("GET", "n"))
		})
	}
}

func TestNeitherALongCommandNorASlowRewriteMakesALeaderStuck(t *testing.T) {
	t.Parallel()
	leader, followers := startOnHangingDisks(t)
	staysUnstuck := func() {
		t.Helper()
		for began := time.Now(); time.Since(began) < leader.timing.HungDisk()*5/4; time.Sleep(leader.timing.Retry()) {
			expect.Equal(t, "Stuck", leader.Stuck(), false)
		}
	}
	leader.holdUpApply(func() { // as a long command does
		leader.Submit(request("INCR", "n"), func(error) {})
		staysUnstuck()
	})

	reached, release := leader.hang("sync", ".base.")
	defer release()
	expect.NoError(t, leader.Rewrite())
	expect.Eventually(t, "the rewrite hangs", reached)
	followers[0].mustWrite("INCR", "n")
	staysUnstuck()
}

// The only other node that runs lacks an entry, so the stuck one will not vote for it.
func TestStuckNodePassesOnItsLogWhenNoOtherCanBeElected(t *testing.T) {
	t.Parallel()
	leader, followers := startOnHangingDisks(t)
	behind, other := followers[0], followers[1]
	expect.NoError(t, behind.stop())
	_, release := leader.hang("write", ".incr.")
	defer release()
	other.mustWrite("INCR", "n")
	expect.NoError(t, other.stop())
	expect.Eventually(t, "the node is stuck", leader.Stuck)
	behind.start()
	expect.Equal(t, "INCR", behind.mustWrite("INCR", "n"), ":2")
}
