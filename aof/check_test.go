package aof

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func TestCheckTakesADirectoryAManifestOrAFile(t *testing.T) {
	disk := threeIncrFiles(t)
	for path, last := range map[string]uint64{"/data": 9, testDir: 9, pathOf("manifest"): 9, pathOf("1.base.aof"): 2, pathOf("3.incr.aof"): 7} {
		report, err := Check(disk, path, false)
		if err != nil || report.Damage != nil || report.Last != history(last).Position || report.ClusterID != testCluster {
			t.Errorf("%s: %+v, %v", path, report, err)
		}
	}
	must(t, disk.MkdirAll("/empty"))
	for _, path := range []string{"/empty", "/nowhere", "/nowhere.manifest"} {
		if _, err := Check(disk, path, false); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestCheckSaysWhatACutDropsAndFixKeepsIt(t *testing.T) {
	disk := threeIncrFiles(t)
	offset := endOf(read(t, disk, pathOf("3.incr.aof")), 6)
	disk = edited(t, disk, pathOf("3.incr.aof"), flipAt(offset+10))
	dropped := append(read(t, disk, pathOf("3.incr.aof"))[offset:], read(t, disk, pathOf("4.incr.aof"))...)

	changes := disk.Changes()
	report, err := Check(disk, testDir, false)
	must(t, err)
	if report.Damage.Path != pathOf("3.incr.aof") || report.Damage.Offset != int64(offset) || report.Last.Index != 6 ||
		report.DroppedBytes != int64(len(dropped)) || report.DroppedCommands != 7 ||
		!slices.Equal(report.DroppedFiles, []string{pathOf("4.incr.aof")}) || disk.Changes() != changes {
		t.Fatalf("%v: %+v", report.Damage, report)
	}

	must(t, vfs.WriteFile(disk, pathOf("3.incr.aof.1.cut"), []byte("an earlier cut")))
	report, err = Check(disk, testDir, true)
	must(t, err)
	disk = disk.Restart(vfstest.PowerLoss())
	if report.Kept != pathOf("3.incr.aof.2.cut") || !bytes.Equal(read(t, disk, report.Kept), dropped) {
		t.Errorf("kept the wrong bytes, in %s", report.Kept)
	}
	n := start(t, disk, always())
	if n.expectAt(t, 6); n.Stats().Cuts != 0 || !slices.Contains(listing(t, disk), "3.incr.aof.2.cut") {
		t.Error("the node had to cut again, or deleted the kept bytes")
	}
	if _, err := Check(disk, testDir, true); !errors.Is(err, vfs.ErrLocked) {
		t.Errorf("fixing a running node's files gave %v", err)
	}
}

func TestFixLeavesAloneWhatACutCannotMend(t *testing.T) {
	whole := threeIncrFiles(t)
	base, manifest := pathOf("1.base.aof"), pathOf("manifest")
	end := len(read(t, whole, base)) - 5
	for _, c := range []struct {
		damaged, checked string
		offset           int
	}{
		{base, testDir, end}, {base, base, end}, {base, base, 3}, {manifest, testDir, 40},
	} {
		disk := edited(t, whole, c.damaged, flipAt(c.offset))
		changes := disk.Changes()
		report, err := Check(disk, c.checked, true)
		if err != nil || report.Damage == nil || report.Damage.Path != c.damaged || report.Cuttable || disk.Changes() != changes {
			t.Errorf("%+v: %+v, %v", c, report, err)
		}
	}
}

func TestFixOfARedisDirectoryKeepsItsNames(t *testing.T) {
	const ping = "*1\r\n$4\r\nPING\r\n"
	disk := vfstest.New()
	for name, contents := range map[string]string{
		"my aof.manifest": "# a comment\nfile old seq 1 type h\nfile \"my aof.1\" seq 1 type i\ntype i seq 2 file 'my aof.2'\n",
		"my aof.1":        ping + ping[:5],
		"my aof.2":        ping,
	} {
		must(t, vfs.WriteFile(disk, "/"+name, []byte(contents)))
	}
	if report, err := Check(disk, "/", true); err != nil || report.DroppedBytes != int64(5+len(ping)) {
		t.Fatalf("%+v, %v", report, err)
	}
	if report, err := Check(disk, "/", false); err != nil || report.Damage != nil || !slices.Equal(report.Files, []string{"/my aof.1"}) {
		t.Errorf("after the fix: %+v, %v", report, err)
	}
}

func TestFixThatEmptiesTheOnlyFileOfARedisDirectory(t *testing.T) {
	disk := vfstest.New()
	must(t, vfs.WriteFile(disk, "/a.manifest", []byte("file a.1 seq 1 type i\n")))
	must(t, vfs.WriteFile(disk, "/a.1", make([]byte, 10)))
	_, err := Check(disk, "/", true)
	must(t, err)
	if report, err := Check(disk, "/", false); err != nil || report.Damage != nil {
		t.Errorf("after the fix: %v, %v", report.Damage, err)
	}
}

func TestReplayUpToAPoint(t *testing.T) {
	disk := threeIncrFiles(t)
	for _, c := range []struct {
		opts ReplayOptions
		want uint64
	}{
		{ReplayOptions{UntilIndex: 2}, 2},
		{ReplayOptions{UntilIndex: 6}, 6},
		{ReplayOptions{UntilIndex: 99}, 9},
		{ReplayOptions{UntilTime: 7999}, 7},
		{ReplayOptions{UntilTime: 8000}, 8},
		{ReplayOptions{UntilIndex: 4, UntilTime: 8000}, 4},
	} {
		got := newState()
		c.opts.FS = disk
		summary, err := Replay(testDir, got, c.opts)
		must(t, err)
		if got.expectAt(t, c.want); summary.Stopped != (c.want < 9) || summary.Base.Index != 2 {
			t.Errorf("%+v", summary)
		}
	}

	_, err := Replay(testDir, newState(), ReplayOptions{FS: disk, UntilIndex: 1})
	_ = as[*TooEarlyError](t, err)
	if _, err := Replay("testdata/redis-7.2.6", &tally{}, ReplayOptions{UntilIndex: 1}); !errors.Is(err, ErrNoPositions) {
		t.Errorf("Redis's files gave %v", err)
	}
	if _, err := Replay(pathOf("3.incr.aof"), newState(), ReplayOptions{FS: disk}); err == nil || !strings.Contains(err.Error(), "after index 5") {
		t.Errorf("a lone incr file gave %v", err)
	}
}

// Whatever an incr file holds, a node starts from a state that existed, and goes on.
func FuzzLoad(f *testing.F) {
	whole := threeIncrFiles(f)
	f.Add(read(f, whole, pathOf("3.incr.aof")))
	f.Add(read(f, whole, pathOf("1.base.aof")))
	f.Fuzz(func(t *testing.T, incr []byte) {
		disk := edited(t, whole, pathOf("3.incr.aof"), func([]byte) []byte { return incr })
		n := start(t, disk, always())
		n.expectSound(t)
		n.applyTo(10)
		start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 10)
	})
}
