package vfstest_test

import (
	"bytes"
	"errors"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func create(t *testing.T, disk vfs.FS, path string, data []byte) vfs.File {
	t.Helper()
	file, err := disk.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := file.WriteAt(data, 0); err != nil {
		t.Fatal(err)
	}
	return file
}

func contents(disk vfs.FS, path string) string {
	data, err := vfs.ReadFile(disk, path)
	if err != nil {
		return "missing"
	}
	return string(data)
}

func TestPowerLossKeepsOnlyWhatWasSynced(t *testing.T) {
	disk := vfstest.New()
	whole := create(t, disk, "/whole", []byte("w"))
	create(t, disk, "/name-only", []byte("n"))
	if err := errors.Join(whole.Sync(), disk.SyncDir("/"), create(t, disk, "/data-only", []byte("d")).Sync()); err != nil {
		t.Fatal(err)
	}
	killed := disk.Restart(vfstest.Kill())
	lost := killed.Restart(vfstest.PowerLoss())
	for path, want := range map[string][2]string{"/whole": {"w", "w"}, "/name-only": {"n", ""}, "/data-only": {"d", "missing"}} {
		if got := [2]string{contents(killed, path), contents(lost, path)}; got != want {
			t.Errorf("%s after a kill, then a power loss: %q, want %q", path, got, want)
		}
	}
}

func TestTornPowerLossLeavesHoles(t *testing.T) {
	disk := vfstest.New()
	create(t, disk, "/file", bytes.Repeat([]byte("x"), 32<<10))
	if err := disk.SyncDir("/"); err != nil {
		t.Fatal(err)
	}
	got := contents(disk.Restart(vfstest.TornPowerLoss(1)), "/file")
	if !bytes.Contains([]byte(got), []byte("x\x00")) || !bytes.Contains([]byte(got), []byte("\x00x")) {
		t.Error("no hole between two surviving sectors")
	}
	if again := contents(disk.Restart(vfstest.TornPowerLoss(1)), "/file"); again != got {
		t.Error("one seed gave two outcomes")
	}
}

func TestAFailedSyncLosesItsWritesForGood(t *testing.T) {
	disk := vfstest.New()
	file := create(t, disk, "/file", []byte("ab"))
	disk.FailAt(1)
	if err := file.Sync(); !errors.Is(err, vfstest.ErrInjected) {
		t.Fatalf("Sync gave %v", err)
	}
	if err := errors.Join(file.Sync(), disk.SyncDir("/")); err != nil {
		t.Fatal(err)
	}
	if got := contents(disk.Restart(vfstest.PowerLoss()), "/file"); got != "\x00\x00" {
		t.Errorf("found %q", got)
	}
}

func TestAFullDiskTakesWhatFits(t *testing.T) {
	disk := vfstest.New()
	disk.SetCapacity(5)
	n, err := create(t, disk, "/file", []byte("ab")).WriteAt([]byte("cdefg"), 2)
	if got := contents(disk, "/file"); n != 3 || !errors.Is(err, syscall.ENOSPC) || got != "abcde" {
		t.Errorf("wrote %d, %v, leaving %q", n, err, got)
	}
}
