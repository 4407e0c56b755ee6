package aof

import (
	"errors"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// These tests run in a synctest bubble, where sleeping only moves a fake clock.

// meter counts a disk's writes and fsyncs, and can hold the fsyncs up.
type meter struct {
	writes, syncs, all atomic.Int64
	hang               atomic.Pointer[chan struct{}]
}

func measure(disk *vfstest.FS) *meter {
	m := &meter{}
	disk.Intercept(func(op vfstest.Op) error {
		m.all.Add(1)
		switch op.Kind {
		case vfstest.Write:
			m.writes.Add(1)
		case vfstest.Sync:
			m.syncs.Add(1)
			if hang := m.hang.Load(); hang != nil {
				<-*hang
			}
		}
		return nil
	})
	return m
}

func (m *meter) hangSyncs() (release func()) {
	hang := make(chan struct{})
	m.hang.Store(&hang)
	return func() { close(hang) }
}

func (m *meter) expect(t *testing.T, writes, syncs int64) {
	t.Helper()
	synctest.Wait()
	if m.writes.Load() != writes || m.syncs.Load() != syncs {
		t.Fatalf("%d writes and %d fsyncs, want %d and %d", m.writes.Load(), m.syncs.Load(), writes, syncs)
	}
}

func metered(t *testing.T, policy FsyncPolicy, test func(*testing.T, *node, *meter)) {
	synctest.Test(t, func(t *testing.T) {
		disk := vfstest.New()
		n := start(t, disk, Settings{AppendOnly: true, Fsync: policy})
		test(t, n, measure(disk))
	})
}

func TestAlwaysSyncsEachFlush(t *testing.T) {
	metered(t, FsyncAlways, func(t *testing.T, n *node, m *meter) {
		n.applyRecord(history(1))
		n.applyRecord(history(2))
		m.expect(t, 0, 0)
		n.Flush()
		if m.syncs.Load() != 1 {
			t.Fatal("Flush returned before the fsync")
		}
		n.applyTo(4)
		m.expect(t, 3, 3)
	})
}

func TestNoSyncsOnlyAtTheEnd(t *testing.T) {
	for _, end := range []func(*node){func(n *node) { must(t, n.Close()) }, func(n *node) { n.Configure(Settings{}) }} {
		metered(t, FsyncNo, func(t *testing.T, n *node, m *meter) {
			n.applyTo(3)
			time.Sleep(time.Minute)
			m.expect(t, 3, 0)
			n.applyRecord(history(4))
			end(n)
			m.expect(t, 4, 1)
		})
	}
}

func TestEverySecWithNoFsyncRunning(t *testing.T) {
	metered(t, FsyncEverySec, func(t *testing.T, n *node, m *meter) {
		time.Sleep(task.TickPeriod / 2) // so that no tick falls on a flush of ours
		n.applyTo(1)
		m.expect(t, 1, 1)

		time.Sleep(fsyncInterval - time.Millisecond)
		n.applyTo(2)
		m.expect(t, 2, 1)

		time.Sleep(time.Millisecond)
		n.applyTo(3)
		m.expect(t, 3, 2)
	})
}

func TestEverySecWithAnFsyncRunning(t *testing.T) {
	metered(t, FsyncEverySec, func(t *testing.T, n *node, m *meter) {
		defer m.hangSyncs()()
		time.Sleep(task.TickPeriod / 2)
		n.applyTo(1)
		m.expect(t, 1, 1)

		time.Sleep(maxPostponement - time.Millisecond)
		n.applyTo(2)
		m.expect(t, 1, 1)
		if stats := n.Stats(); !stats.FsyncRunning || stats.BufferLength == 0 || stats.DelayedFsyncs != 0 {
			t.Fatalf("while postponing: %+v", stats)
		}

		time.Sleep(time.Millisecond)
		n.Flush()
		time.Sleep(time.Minute)
		m.expect(t, 2, 1)
		if stats := n.Stats(); stats.BufferLength != 0 || stats.DelayedFsyncs != 1 {
			t.Fatalf("after the late write: %+v", stats)
		}
	})
}

func TestEverySecPostponesOnlySoMuch(t *testing.T) {
	clock := fsyncClock{running: true, started: time.Now()}
	if clock.plan(FsyncEverySec, maxPostponed-1, clock.started) != postpone || clock.plan(FsyncEverySec, maxPostponed, clock.started) != writeLate {
		t.Error("the limit is not at maxPostponed")
	}
}

func TestTheTickFinishesTheWorkAndThenDoesNothing(t *testing.T) {
	metered(t, FsyncEverySec, func(t *testing.T, n *node, m *meter) {
		n.applyTo(1)
		m.expect(t, 1, 1)
		n.applyRecord(history(2))
		time.Sleep(fsyncInterval + task.TickPeriod)
		m.expect(t, 2, 2)

		for _, policy := range []FsyncPolicy{FsyncEverySec, FsyncAlways, FsyncNo} {
			n.Configure(Settings{AppendOnly: true, Fsync: policy})
			time.Sleep(time.Minute)
		}
		if ops := m.all.Load(); ops != 4 {
			t.Errorf("an idle log made %d operations", ops-4)
		}
	})
}

func TestFsyncTimesAreObserved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, observed := vfstest.New(), make(chan time.Duration, 1)
		n, err := tryStart(t, Options{FS: disk, Dir: testDir, Settings: Settings{AppendOnly: true}, ObserveFsync: func(d time.Duration) { observed <- d }})
		must(t, err)
		time.AfterFunc(300*time.Millisecond, measure(disk).hangSyncs())
		n.applyTo(1)
		if took := <-observed; took != 300*time.Millisecond {
			t.Errorf("observed %v", took)
		}
	})
}

func TestAppendOnlySwitchesWhileRunning(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, Settings{})
	n.applyTo(3)
	must(t, n.rewrite())
	n.applyTo(5)
	expectFiles(t, disk, "1.base.aof")
	start(t, disk.Restart(vfstest.PowerLoss()), Settings{}).expectAt(t, 3)

	n.Configure(always())
	if !n.RewriteDue() || !n.Stats().RewriteScheduled {
		t.Fatal("turning appendonly on asked for no rewrite")
	}
	finish := n.cut()
	n.applyTo(7)
	if manifest := n.dir.manifest; len(manifest.Incrs) > 0 {
		t.Fatalf("Redis would load across the gap: %+v", manifest)
	}
	must(t, finish())
	n.applyTo(8)
	n.Configure(Settings{})
	n.applyTo(10)
	if n.RewriteDue() {
		t.Error("a rewrite is still due")
	}
	start(t, disk.Restart(vfstest.PowerLoss()), Settings{}).expectAt(t, 8)
}

func TestAppendingResumesWhenTheDiskHasRoom(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(2)
	disk.SetCapacity(disk.Used() + 20)
	n.applyTo(6)
	if stats := n.Stats(); !errors.Is(stats.WriteError, syscall.ENOSPC) || stats.BufferLength == 0 {
		t.Fatalf("on a full disk: %+v", stats)
	}
	disk.SetCapacity(1 << 20)
	n.Flush()
	if stats := n.Stats(); stats.WriteError != nil || stats.BufferLength != 0 || n.RewriteDue() {
		t.Fatalf("with room again: %+v", stats)
	}
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 6)
}

func TestTheBufferIsBounded(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(1)
	disk.SetCapacity(0)
	n.applyTo(2)
	n.appender.mu.Lock()
	n.appender.buffered = maxBuffered - 1 // stands for the bytes, which would be slow to make
	n.appender.mu.Unlock()

	n.applyTo(3)
	if err := n.Stats().WriteError; !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("under the limit: %v", err)
	}
	n.applyTo(5)
	if err := n.Stats().WriteError; !errors.Is(err, errBufferFull) || !n.RewriteDue() || n.appender.files[0].pending != nil {
		t.Fatalf("at the limit: %v", err)
	}
}

func TestAHugeRecordDoesNotKeepItsBuffer(t *testing.T) {
	n := start(t, vfstest.New(), always())
	n.set("k", make([]byte, maxIdleBuffer))
	n.Flush()
	n.appender.io.Lock()
	defer n.appender.io.Unlock()
	if file := n.appender.files[0]; file.size < maxIdleBuffer || cap(file.pending)+cap(file.writing) > 0 {
		t.Errorf("wrote %d bytes, and kept %d", file.size, cap(file.pending)+cap(file.writing))
	}
}

func TestAFailedFsyncIsMendedByARewrite(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(2)
	disk.FailAt(2)
	n.applyTo(5)
	if err := n.Stats().WriteError; !errors.Is(err, vfstest.ErrInjected) || !n.RewriteDue() {
		t.Fatalf("after the failure: %v", err)
	}
	must(t, n.rewrite())
	n.applyTo(7)
	if err := n.Stats().WriteError; err != nil || n.RewriteDue() {
		t.Fatalf("after the rewrite: %v", err)
	}
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 7)
}

func TestAppendAndStatsDoNotWaitForAHungDisk(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	rewrite, err := n.PrepareRewrite()
	must(t, err)
	hung, release := make(chan struct{}, 8), make(chan struct{})
	disk.Intercept(func(vfstest.Op) error {
		hung <- struct{}{}
		<-release
		return nil
	})
	n.applyRecord(history(1))
	<-hung // the tick is in a write

	rewrite.Cut(n.snapshot())
	n.applyRecord(history(2))
	if stats := n.Stats(); stats.BufferLength == 0 || n.RewriteDue() {
		t.Errorf("got %+v", stats)
	}
	disk.Intercept(nil)
	close(release)
	rewrite.Abort()
	must(t, n.Close())
	start(t, disk, always()).expectAt(t, 2)
}
