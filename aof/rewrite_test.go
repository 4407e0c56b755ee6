package aof

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// commandsIn returns the commands of one file.
func commandsIn(t *testing.T, disk *vfstest.FS, name string) string {
	r, _, err := locate(disk, pathOf(name))
	must(t, err)
	var got transcript
	_, err = r.summarize(&got)
	must(t, err)
	return strings.Join(got.commands, "; ")
}

func TestWritesDuringARewriteReachBothAOFs(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	for _, value := range []string{"v1", "v2", "v3"} {
		n.set("k1", []byte(value))
	}
	finish := n.cut()
	for _, key := range []string{"k2", "k3", "k4"} {
		n.set(key, []byte("v"))
	}
	n.Flush()
	if old := start(t, disk.Restart(vfstest.PowerLoss()), always()); !reflect.DeepEqual(old.values, n.values) {
		t.Errorf("the old AOF holds %v", old.values)
	}

	must(t, finish())
	expectFiles(t, disk, "1.base.aof", "2.incr.aof")
	if got := commandsIn(t, disk, "1.base.aof"); got != "SELECT 0; SET k1 v3" {
		t.Errorf("the base holds %s", got)
	}
	if got := commandsIn(t, disk, "2.incr.aof"); got != "SELECT 0; SET k2 v; SET k3 v; SET k4 v" {
		t.Errorf("the incr file holds %s", got)
	}
}

func TestRecordsThatTheAOFHoldsAreDropped(t *testing.T) {
	disk := threeIncrFiles(t)
	n := start(t, disk, always())
	for index := range uint64(11) {
		n.Append(history(index + 1))
	}
	must(t, n.Close())
	if n = start(t, disk, always()); n.Stats().Cuts != 0 {
		t.Error("a record was written twice")
	}
	n.expectAt(t, 11)
	expectFiles(t, disk, "1.base.aof", "2.incr.aof", "3.incr.aof", "4.incr.aof")
}

// Entries with no effects leave no record, so a cut can be far past the last one.
func TestACutPastTheLastRecordIsNoGap(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(2)
	for range 2 {
		rewrite, err := n.PrepareRewrite()
		must(t, err)
		n.at.Index += 10
		rewrite.Cut(n.snapshot())
		rewrite.Abort()
	}
	n.set("k", []byte("v"))
	must(t, n.Close())
	if got := start(t, disk, always()); got.at.Index != 23 {
		t.Errorf("restarted at index %d", got.at.Index)
	}
}

func TestARewriteThatCannotBeRightFails(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(3)
	for name, cut := range map[string]func(*Rewrite){
		"never cut":     func(*Rewrite) {},
		"cut too early": func(r *Rewrite) { r.Cut(stateAt(2).snapshot()) },
		"aborted":       func(r *Rewrite) { r.Cut(n.snapshot()); r.Abort() },
	} {
		rewrite, err := n.PrepareRewrite()
		must(t, err)
		if _, err := n.PrepareRewrite(); !errors.Is(err, ErrRewriteInProgress) {
			t.Fatalf("a second rewrite gave %v", err)
		}
		cut(rewrite)
		if err := rewrite.Finish(t.Context(), n.freeze()); err == nil {
			t.Errorf("%s: it succeeded", name)
		}
	}
	n.applyTo(5)
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 5)
}

func TestCancellingARewriteEndsItsWalk(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		disk := vfstest.New()
		n := start(t, disk, settings)
		rewrite, err := n.PrepareRewrite()
		must(t, err)
		rewrite.Cut(n.snapshot())
		ctx, cancel := context.WithCancel(t.Context())
		err = rewrite.Finish(ctx, func(v dataset.Visitor) (err error) {
			cancel()
			for err == nil {
				err = v.Key(dataset.Key{Name: []byte("k"), Value: dataset.String("v")})
			}
			return err
		})
		if !errors.Is(err, context.Canceled) || !n.RewriteAllowed() {
			t.Errorf("got %v, and %+v", err, n.Stats())
		}
		expectFiles(t, disk, "1.incr.aof", "2.incr.aof")
	})
}

func TestNothingIsWrittenBeforeTheClusterIsKnown(t *testing.T) {
	disk := vfstest.New()
	log, err := Open(Options{FS: disk, Dir: testDir, Settings: always()})
	must(t, err)
	defer log.Close()
	n := &node{log, newState(), t}
	n.applyTo(2)
	if err := n.rewrite(); !errors.Is(err, ErrNoCluster) || n.RewriteDue() || disk.Used() > 0 {
		t.Fatalf("got %v", err)
	}
	for _, id := range []string{"", "two words", "a\nb", strings.Repeat("x", maxClusterID+1)} {
		if n.SetClusterID(id) == nil {
			t.Fatalf("accepted the ID %q", id)
		}
	}
	must(t, n.SetClusterID(strings.Repeat("x", maxClusterID)))
	if expectFiles(t, disk); !n.RewriteDue() {
		t.Error("the dropped records call for no rewrite")
	}
}

func TestARewriteSyncsAsItGoes(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, Settings{})
	n.set("k", make([]byte, vfs.SyncEvery+1000))
	var sizes []int64
	disk.Intercept(func(op vfstest.Op) error {
		if op.Kind == vfstest.Sync && op.Path == pathOf("1.base.aof.tmp") {
			sizes = append(sizes, sizeOf(disk, op.Path))
		}
		return nil
	})
	must(t, n.rewrite())
	if want := []int64{vfs.SyncEvery, n.Stats().BaseSize}; !reflect.DeepEqual(sizes, want) {
		t.Errorf("synced at sizes %v, want %v", sizes, want)
	}
}

func TestTheAutomaticTrigger(t *testing.T) {
	history := rewriteHistory{baseline: 1000}
	for _, c := range []struct {
		size, minSize int64
		percentage    int
		off, want     bool
	}{
		{size: 1999, percentage: 100},
		{size: 2000, percentage: 100, want: true},
		{size: 1100, percentage: 10, want: true},
		{size: 2000, percentage: 100, minSize: 2000},
		{size: 2001, percentage: 100, minSize: 2000, want: true},
		{size: 9000, percentage: 0},
		{size: 9000, percentage: 100, off: true},
	} {
		if history.grown(c.size, Settings{AppendOnly: !c.off, RewritePercentage: c.percentage, RewriteMinSize: c.minSize}) != c.want {
			t.Errorf("wrong for %+v", c)
		}
	}
}

func TestSizesDriveTheTrigger(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, Settings{AppendOnly: true, Fsync: FsyncAlways, RewritePercentage: 100, RewriteMinSize: 1000})
	for round := range 3 {
		for !n.RewriteDue() {
			n.applyTo(n.at.Index + 1)
		}
		stats := n.Stats()
		if stats.CurrentSize != disk.Used()-sizeOf(disk, pathOf("manifest")) || stats.CurrentSize < max(1000, 2*stats.BaseSize) {
			t.Fatalf("due with %+v", stats)
		}
		finish := n.cut()
		if stats := n.Stats(); n.RewriteDue() || !stats.RewriteInProgress || stats.CurrentRewriteTime < 0 || (stats.LastRewriteTime < 0) != (round == 0) {
			t.Fatalf("during the rewrite: %+v", stats)
		}
		must(t, finish())
		if stats := n.Stats(); n.RewriteDue() || stats.BaseSize != stats.CurrentSize || stats.Rewrites != int64(round+1) {
			t.Fatalf("after the rewrite: %+v", stats)
		}
	}
}

func TestRewritesBackOffWhileTheDirectoryIsUnwritable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := vfstest.New()
		n := start(t, disk, Settings{AppendOnly: true, Fsync: FsyncAlways, RewritePercentage: 100})
		n.applyTo(3)
		disk.Intercept(func(op vfstest.Op) error {
			if op.Kind == vfstest.Create {
				return syscall.EACCES
			}
			return nil
		})
		for i, seconds := range []time.Duration{1, 2, 4, 8, 16, 32, 60, 60} {
			_ = n.rewrite()
			if stats := n.Stats(); !errors.Is(stats.RewriteError, syscall.EACCES) || stats.RewriteFailures != i+1 {
				t.Fatalf("got %+v", stats)
			}
			if time.Sleep(seconds*time.Second - time.Nanosecond); n.RewriteDue() || n.RewriteAllowed() {
				t.Fatalf("due too early after %d failures", i+1)
			}
			if time.Sleep(time.Nanosecond); !n.RewriteDue() {
				t.Fatalf("not due after %d failures", i+1)
			}
		}
		disk.Intercept(nil)
		must(t, n.rewrite())
		if stats := n.Stats(); stats.RewriteError != nil || stats.RewriteFailures != 0 {
			t.Errorf("got %+v", stats)
		}
	})
}

func TestRewritesOnAFullDiskLeaveTheAOFWholeAndBounded(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(200)
	for range maxIncrFiles + 2 {
		disk.SetCapacity(disk.Used() + 4096)
		if err := n.rewrite(); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("got %v", err)
		}
		n.applyTo(n.at.Index + 1)
	}
	if names := listing(t, disk); len(names) != maxIncrFiles || strings.Contains(fmt.Sprint(names), "base") {
		t.Fatalf("the directory holds %q", names)
	}
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 200+maxIncrFiles-1)

	disk.SetCapacity(1 << 20)
	must(t, n.rewrite())
	n.applyTo(240)
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 240)
}

func TestLoadReportsProgress(t *testing.T) {
	disk := threeIncrFiles(t)
	log, err := Open(Options{FS: disk, Dir: testDir})
	must(t, err)
	defer log.Close()
	var seen []Stats
	must(t, log.Load(&transcript{onCommand: func() { seen = append(seen, log.Stats()) }}))
	first, last := seen[0], seen[len(seen)-1]
	if !first.Loading || first.LoadingLoadedBytes >= last.LoadingLoadedBytes || last.LoadingTotalBytes != log.Stats().CurrentSize || log.Stats().Loading {
		t.Errorf("saw %+v, then %+v", first, last)
	}
}

// transcript is a loader that writes down what it is given.
type transcript struct {
	tally
	commands  []string
	onCommand func()
}

func (s *transcript) Command(args [][]byte) error {
	if s.commands = append(s.commands, string(bytes.Join(args, []byte(" ")))); s.onCommand != nil {
		s.onCommand()
	}
	return nil
}
