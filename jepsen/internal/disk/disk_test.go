package disk

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func TestContentBehavesLikeTwoByteSlices(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, cached, synced := newContent(), []byte{}, []byte{}
		offset := rapid.IntRange(0, 3*pageSize)
		resize := func(size int) { cached = append(cached, make([]byte, max(0, size-len(cached)))...)[:size] }
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				at, data := offset.Draw(t, "at"), bytes.Repeat([]byte{rapid.Byte().Draw(t, "byte")}, 1+offset.Draw(t, "length"))
				c.write(data, int64(at))
				resize(max(len(cached), at+len(data)))
				copy(cached[at:], data)
			},
			"truncate": func(t *rapid.T) {
				resize(offset.Draw(t, "size"))
				c.truncate(int64(len(cached)))
			},
			"sync": func(*rapid.T) {
				c.sync()
				synced = bytes.Clone(cached)
			},
			"lose power": func(*rapid.T) {
				c, _ = c.afterPowerLoss(nil)
				cached = bytes.Clone(synced)
			},
			"": func(t *rapid.T) {
				at := min(offset.Draw(t, "from"), len(cached))
				if !bytes.Equal(c.read(make([]byte, 8*pageSize), int64(at)), cached[at:]) {
					t.Fatal("the contents differ")
				}
			},
		})
	})
}

func TestTornLossKeepsWholeSectorsOldOrNew(t *testing.T) {
	const pages = 64
	c := newContent()
	c.write(bytes.Repeat([]byte("o"), pages*pageSize), 0)
	c.sync()
	c.write(bytes.Repeat([]byte("n"), pages*pageSize), 0)
	left, lost := c.afterPowerLoss(rand.New(rand.NewPCG(1, 1)))
	pagesByOldSectors := map[int]int{}
	for page := range slices.Chunk(left.read(make([]byte, pages*pageSize), 0), pageSize) {
		for sector := range slices.Chunk(page, sectorSize) {
			if bytes.Count(sector, sector[:1]) != sectorSize {
				t.Fatalf("a sector holds %q", sector)
			}
		}
		pagesByOldSectors[bytes.Count(page, []byte("o"))/sectorSize]++
	}
	if kept := pagesByOldSectors[0]; kept == 0 || kept+lost < pages || pagesByOldSectors[pageSize/sectorSize] == 0 || len(pagesByOldSectors) < 3 {
		t.Errorf("%d of %d pages were lost, and by their old sectors they are %v", lost, pages, pagesByOldSectors)
	}
}

func TestFailedSyncLeavesPagesReadableButNeverDurable(t *testing.T) {
	d := New()
	files := d.Attach("/")
	check(t, vfs.WriteFile(files, "/log", []byte("old")), vfs.WriteFile(files, "/other", nil))
	file, err := files.OpenWritable("/log")
	check(t, err)
	_, err = file.WriteAt([]byte("new"), 0)
	trap := d.Set(Trap{Ops: Sync, Files: "log", Fail: true})
	check(t, err, vfs.WriteFile(files, "/other", nil))
	if err := file.Sync(); !errors.Is(err, syscall.EIO) || trap.Caught() != "log" {
		t.Fatalf("got %v, and the trap caught %q", err, trap.Caught())
	}
	trap.Lift()
	check(t, file.Sync())
	expectFile(t, files, "/log", "new")
	files.Detach()
	d.LosePower(nil)
	expectFile(t, d.Attach("/"), "/log", "old")
}

func TestDetachedProcessNoLongerReachesTheDisk(t *testing.T) {
	d := New()
	dead := d.Attach("/data")
	check(t, dead.MkdirAll("/data/a/b"), vfs.WriteFile(dead, "/data/a/b/file", []byte("synced")))
	file, err := dead.OpenWritable("/data/a/b/file")
	check(t, err)
	_, err = file.WriteAt([]byte("cached"), 0)
	check(t, err)
	dead.Detach()
	_, err = file.WriteAt([]byte("ghosts"), 0)
	check(t, err, file.Sync(), dead.Rename("/data/a/b", "/data/c"))
	expectFile(t, dead, "/data/c/file", "ghosts")
	expectFile(t, d.Attach("/data"), "/data/a/b/file", "cached")
	d.LosePower(nil)
	expectFile(t, d.Attach("/data"), "/data/a/b/file", "synced")
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func expectFile(t *testing.T, files vfs.FS, path, want string) {
	t.Helper()
	if got, err := vfs.ReadFile(files, path); string(got) != want {
		t.Errorf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

func mount(t *testing.T) (*Disk, string) {
	dir := t.TempDir()
	d, err := Mount(dir)
	if errors.Is(err, ErrNoFUSE) && os.Getenv("CI") == "" {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil || mounted(dir) {
			t.Errorf("%s is left mounted: %v", dir, err)
		}
	})
	return d, dir
}

func mounted(dir string) bool {
	mounts, _ := os.ReadFile("/proc/self/mounts")
	return bytes.Contains(mounts, []byte(dir))
}

func shell(t *testing.T, dir, script string) string {
	t.Helper()
	out, err := exec.Command("sh", "-ec", `cd "$0";`+script, dir).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", script, err, out)
	}
	return strings.Join(strings.Fields(string(out)), " ")
}

func TestPowerLossKeepsOnlyWhatWasSynced(t *testing.T) {
	d, dir := mount(t)
	shell(t, dir, `mkdir d; cd d
		for f in appended deleted renamed; do echo synced >$f; sync $f; done; echo unsynced >empty; sync . ..
		echo more >>appended; rm deleted; mv renamed other; echo synced >unlisted; sync unlisted`)
	const list = "grep -r '' d | sort; find d -empty"
	if got, want := shell(t, dir, list), "d/appended:more d/appended:synced d/empty:unsynced d/other:synced d/unlisted:synced"; got != want {
		t.Errorf("before: %s\nwant %s", got, want)
	}
	if lost := d.LosePower(nil); lost != 4 {
		t.Errorf("lost %d pages and names, want 4", lost)
	}
	if got, want := shell(t, dir, list), "d/appended:synced d/deleted:synced d/renamed:synced d/empty"; got != want {
		t.Errorf("after: %s\nwant %s", got, want)
	}
}

func TestFullDiskRefusesGrowth(t *testing.T) {
	d, dir := mount(t)
	path := filepath.Join(dir, "file")
	shell(t, dir, "echo data >file")
	d.SetFull(true)
	if free, err := (vfs.OS{}).FreeSpace(dir); free != 0 || err != nil {
		t.Errorf("%d bytes are free, %v", free, err)
	}
	for _, err := range []error{os.Truncate(path, 100), os.WriteFile(path+"2", nil, 0o600), os.WriteFile(path, []byte("x"), 0o600)} {
		if !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v, want ENOSPC", err)
		}
	}
	d.SetFull(false)
	shell(t, dir, "echo data >file2")
}

func TestHungSyncWaitsButCanBeKilled(t *testing.T) {
	d, dir := mount(t)
	shell(t, dir, "echo data >file; sync .")
	trap := d.Set(Trap{Ops: Sync})
	process, err := testbed.StartProcess(os.DevNull, nil, "sync", filepath.Join(dir, "file"))
	if err == nil {
		err = testbed.Until(testbed.Context(t), func() error {
			if trap.Caught() == "" {
				return errors.New("no sync hangs")
			}
			return nil
		})
	}
	if err != nil || !process.Running() {
		t.Fatalf("the sync does not wait: %v", err)
	}
	process.Kill()
	if d.LosePower(nil); shell(t, dir, "cat file") != "" {
		t.Error("the sync took effect")
	}
}

func TestMountDoesNotOutliveAKilledProcess(t *testing.T) {
	const variable = "DISK_TEST_MOUNT_ON"
	if dir := os.Getenv(variable); dir != "" {
		_, err := Mount(dir)
		fmt.Println(err)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	mount(t) // to skip where that cannot be done
	dir := t.TempDir()
	child := exec.Command(os.Args[0], "-test.run", t.Name())
	child.Env = append(os.Environ(), variable+"="+dir)
	in, _ := child.StdinPipe()
	defer in.Close()
	out, _ := child.StdoutPipe()
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	if said, _ := bufio.NewReader(out).ReadString('\n'); !mounted(dir) {
		t.Errorf("the child did not mount: %s", said)
	}
	_, _ = child.Process.Kill(), child.Wait()
	if err := testbed.Until(testbed.Context(t), func() error {
		if mounted(dir) {
			return errors.New("it is still mounted")
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
}
