package logstore

import (
	"context"
	"strconv"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func overlapping(t *testing.T) *fixture {
	f := newFixture(t, WAL).open()
	f.SetOverlap(func() bool { return true })
	return f
}

func TestOverlappedAppendsAreReadableAtOnceAndShareASync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := overlapping(t)
		syncs, release := f.holdSyncs()
		f.store(span(1, 1, 1))
		<-syncs
		f.store(span(2, 3, 1), span(4, 5, 1))
		f.expect(span(1, 5, 1))

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wantError(t, f.WaitDurable(ctx, 1), context.DeadlineExceeded)
		wantError(t, f.WaitDurable(ctx, 6), raft.ErrLogNotFound)
		if got := f.Stalled(); got != time.Second {
			t.Errorf("stalled for %v", got)
		}

		release()
		must(t, f.WaitDurable(t.Context(), 5))
		if len(syncs) != 1 || f.Stalled() != 0 {
			t.Errorf("%d more syncs; stalled for %v", len(syncs), f.Stalled())
		}
		f.memory = f.memory.Restart(vfstest.PowerLoss())
		f.open().expect(span(1, 5, 1))
	})
}

func TestOtherChangesWaitForOverlappedAppends(t *testing.T) {
	for name, change := range map[string]func(*fixture) error{
		"configuration": func(f *fixture) error { return f.StoreLog(&raft.Log{Index: 3, Type: raft.LogConfiguration}) },
		"follower":      func(f *fixture) error { f.SetOverlap(nil); return f.StoreLogs(span(3, 3, 1)) },
		"term":          func(f *fixture) error { return f.SetUint64([]byte("CurrentTerm"), 2) },
		"truncation":    func(f *fixture) error { return f.DeleteRange(2, 2) },
		"close":         func(f *fixture) error { return f.Close() },
		"full queue": func(f *fixture) error {
			return f.StoreLogs(sized(3, maxQueuedBytes-int(f.Stats().QueuedBytes)-entryOverheadBytes+1))
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := overlapping(t)
				_, release := f.holdSyncs()
				f.store(span(1, 2, 1))
				done := background(func() error { return change(f) })
				if synctest.Wait(); len(done) > 0 {
					t.Fatal("it did not wait")
				}
				release()
				must(t, <-done)
			})
		})
	}
}

func TestAFailedBackgroundWriteIsFatal(t *testing.T) {
	f := overlapping(t)
	f.memory.FailAt(2)
	f.store(span(1, 2, 1))
	wantError(t, f.WaitDurable(t.Context(), 1), vfstest.ErrInjected)
	wantError(t, <-f.fatals, vfstest.ErrInjected)
	wantError(t, f.StoreLogs(span(3, 3, 1)), vfstest.ErrInjected)
	wantError(t, f.SetUint64([]byte("CurrentTerm"), 2), vfstest.ErrInjected)
}

// Each operation of two appends and the rotation between them finds the disk full in turn.
func TestWritesResumeWhenThereIsSpace(t *testing.T) {
	run := func(t *testing.T, fullAt int) (operations int) {
		f := newFixture(t, WAL).open()
		var stalled time.Duration
		f.memory.Intercept(func(op vfstest.Op) error {
			if !op.Changes() {
				return nil
			}
			stalled = max(stalled, f.Stalled())
			if operations++; operations == fullAt {
				return syscall.ENOSPC
			}
			return nil
		})
		f.store(span(1, 12, 1), span(13, 14, 1))
		if fullAt > 0 && stalled < spaceRetryInterval {
			t.Errorf("stalled for %v", stalled)
		}
		f.memory = f.memory.Restart(vfstest.PowerLoss())
		f.open().expect(span(1, 14, 1))
		return operations
	}
	for n := range run(t, 0) {
		t.Run(strconv.Itoa(n+1), func(t *testing.T) {
			t.Parallel()
			run(t, n+1)
		})
	}
}

func TestCloseEndsTheWaitForSpace(t *testing.T) {
	f := newFixture(t, WAL).open()
	f.store(span(1, 2, 1))
	f.memory.SetCapacity(f.memory.Used())
	done := background(func() error { return f.StoreLogs(span(3, 30, 1)) })
	eventually(t, "the write stalls", func() bool { return f.Stalled() > 0 })
	f.expect(span(1, 2, 1))
	must(t, f.Close())
	wantError(t, <-done, ErrClosed)
	if len(f.fatals) > 0 {
		t.Error("fatal:", <-f.fatals)
	}
	f.open().expect(span(1, 2, 1))
}

func TestAnAbandonedTermIsFatalBeforeRaftPanics(t *testing.T) {
	f := newFixture(t, WAL).open()
	f.memory.SetCapacity(f.memory.Used())
	f.StopWaiting()
	wantError(t, f.StoreLogs(span(1, 30, 1)), ErrClosed)
	wantError(t, f.SetUint64([]byte("CurrentTerm"), 2), ErrClosed)
	if len(f.fatals) != 1 {
		t.Error("Fatal was not called")
	}
}
