package vfs_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// onBoth holds the real file system and the test one to the same behaviour.
func onBoth(t *testing.T, test func(t *testing.T, disk vfs.FS, dir string)) {
	for name, disk := range map[string]vfs.FS{"os": vfs.OS{}, "memory": vfstest.New()} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "a", "b")
			must(t, disk.MkdirAll(dir))
			test(t, disk, dir)
		})
	}
}

func TestContents(t *testing.T) {
	onBoth(t, func(t *testing.T, disk vfs.FS, dir string) {
		path := filepath.Join(dir, "file")
		file, err := disk.Create(path)
		must(t, err)
		defer file.Close()
		_, err = file.WriteAt([]byte("hello"), 1)
		must(t, errors.Join(err, file.Truncate(4), file.Allocate(6), file.Allocate(2), file.Sync()))
		if got, err := vfs.ReadFile(disk, path); string(got) != "\x00hel\x00\x00" {
			t.Errorf("read %q, %v", got, err)
		}
		if n, err := file.ReadAt(make([]byte, 4), 3); n != 3 || !errors.Is(err, io.EOF) {
			t.Errorf("a read across the end gave %d, %v", n, err)
		}
		if free, err := disk.FreeSpace(dir); free <= 0 {
			t.Errorf("free space is %d, %v", free, err)
		}
	})
}

func TestAnOpenFileOutlivesItsName(t *testing.T) {
	onBoth(t, func(t *testing.T, disk vfs.FS, dir string) {
		old, moved := filepath.Join(dir, "old"), filepath.Join(dir, "moved")
		must(t, vfs.WriteFile(disk, old, []byte("x")))
		file, err := disk.Open(old)
		must(t, err)
		defer file.Close()
		if _, err := file.WriteAt([]byte("y"), 0); err == nil {
			t.Error("wrote through a read-only handle")
		}
		must(t, disk.Rename(old, moved))
		if names, err := disk.List(dir); !slices.Equal(names, []string{"moved"}) {
			t.Errorf("listed %q, %v", names, err)
		}
		must(t, disk.Remove(moved))
		if _, err := disk.OpenWritable(moved); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("opening a removed file gave %v", err)
		}
		got := make([]byte, 1)
		if _, err := file.ReadAt(got, 0); string(got) != "x" {
			t.Errorf("read %q, %v", got, err)
		}
	})
}

func TestLockHasOneHolder(t *testing.T) {
	onBoth(t, func(t *testing.T, disk vfs.FS, dir string) {
		path := filepath.Join(dir, "lock")
		first, err := disk.Lock(path)
		must(t, err)
		if _, err := disk.Lock(path); !errors.Is(err, vfs.ErrLocked) {
			t.Fatalf("a second Lock gave %v", err)
		}
		must(t, first.Close())
		second, err := disk.Lock(path)
		must(t, err)
		must(t, second.Close())
	})
}

func TestOnlyTheOwnerHasAccess(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "dir")
	path := filepath.Join(dir, "file")
	must(t, vfs.OS{}.MkdirAll(dir))
	must(t, vfs.WriteFile(vfs.OS{}, path, nil))
	for path, want := range map[string]fs.FileMode{dir: 0o700, path: 0o600} {
		info, err := os.Stat(path)
		must(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("%s has mode %v, want %v", path, got, want)
		}
	}
}

func TestWriteFileIsAtomicAndDurable(t *testing.T) {
	vfstest.EachFault(t, func(_ *testing.T, disk *vfstest.FS) func(*testing.T, *vfstest.FS) {
		allowed := []string{""}
		for _, contents := range []string{"first", "the second"} {
			if vfs.WriteFile(disk, "/file", []byte(contents)) == nil {
				allowed = nil
			}
			allowed = append(allowed, contents)
		}
		return func(t *testing.T, disk *vfstest.FS) {
			if got, err := vfs.ReadFile(disk, "/file"); !slices.Contains(allowed, string(got)) {
				t.Errorf("read %q, %v; want one of %q", got, err, allowed)
			}
		}
	})
}
