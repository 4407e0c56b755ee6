package aof

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// threeIncrFiles returns a disk with a base at index 2, and the incr files 2, 3 and 4
// with the records up to 5, 7 and 9.
func threeIncrFiles(t testing.TB) *vfstest.FS {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(2)
	must(t, n.rewrite())
	for _, index := range []uint64{5, 7} {
		n.applyTo(index)
		rewrite, err := n.PrepareRewrite()
		must(t, err)
		rewrite.Cut(n.snapshot())
		rewrite.Abort()
	}
	n.applyTo(9)
	must(t, n.Close())
	expectFiles(t, disk, "1.base.aof", "2.incr.aof", "3.incr.aof", "4.incr.aof")
	return disk
}

// expectCut checks that a node starts at index, and then loses nothing.
func expectCut(t *testing.T, disk *vfstest.FS, index uint64) {
	t.Helper()
	n := start(t, disk, always())
	n.expectAt(t, index)
	if cuts := n.Stats().Cuts; cuts != 1 {
		t.Fatalf("%d cuts", cuts)
	}
	n.applyTo(10)
	must(t, n.Close())
	n = start(t, disk, always())
	defer n.Close()
	if n.expectAt(t, 10); n.Stats().Cuts != 0 {
		t.Fatal("the second start had to cut too")
	}
}

// refusal returns why a node does not start, and checks that trying changed nothing.
func refusal(t *testing.T, disk *vfstest.FS) error {
	t.Helper()
	before := disk.Used()
	_, err := tryStart(t, Options{FS: disk, Dir: testDir, Settings: always()})
	if disk.Used() != before {
		t.Fatal("the files were changed")
	}
	return err
}

// wholeRecords returns the last record that ends by offset in the file 2.incr.aof.
func wholeRecords(incr []byte, offset int) uint64 {
	index := uint64(2)
	for index < 5 && endOf(incr, index+1) <= offset {
		index++
	}
	return index
}

func TestAFlippedBitInAnIncrFileIsCut(t *testing.T) {
	disk := threeIncrFiles(t)
	incr := read(t, disk, pathOf("2.incr.aof"))
	for offset := range offsetsIn(incr) {
		expectCut(t, edited(t, disk, pathOf("2.incr.aof"), flipAt(offset)), wholeRecords(incr, offset))
	}
}

// This includes ends at which the file is valid in itself, and only the next one
// shows that records are missing.
func TestAShortIncrFileIsCutWithTheFilesAfterIt(t *testing.T) {
	disk := threeIncrFiles(t)
	incr := read(t, disk, pathOf("2.incr.aof"))
	for _, size := range slices.AppendSeq([]int{0, endOf(incr, 3), endOf(incr, 4)}, offsetsIn(incr)) {
		short := edited(t, disk, pathOf("2.incr.aof"), func(data []byte) []byte { return data[:size] })
		expectCut(t, short, wholeRecords(incr, size))
	}
}

func TestZerosAtTheEndAreCutAndKept(t *testing.T) {
	zeros := make([]byte, 4096)
	disk := edited(t, threeIncrFiles(t), pathOf("4.incr.aof"), func(data []byte) []byte { return append(data, zeros...) })
	expectCut(t, disk, 9)
	if kept := read(t, disk, testDir+"/damaged.1.cut"); !bytes.Equal(kept, zeros) {
		t.Errorf("kept %d bytes", len(kept))
	}
}

func TestAMissingIncrFileIsCut(t *testing.T) {
	disk := threeIncrFiles(t)
	must(t, disk.Remove(pathOf("3.incr.aof")))
	expectCut(t, disk, 5)
}

func TestAnIncrFileThatRepeatsRecordsIsCut(t *testing.T) {
	disk := threeIncrFiles(t)
	must(t, vfs.WriteFile(disk, pathOf("4.incr.aof"), read(t, disk, pathOf("3.incr.aof"))))
	expectCut(t, disk, 7)
}

func TestABadSectorIsDamageButALackOfPermissionIsNot(t *testing.T) {
	failing := func(err error) *vfstest.FS {
		disk := threeIncrFiles(t)
		disk.Intercept(func(op vfstest.Op) error {
			if op == (vfstest.Op{Kind: vfstest.Read, Path: pathOf("3.incr.aof")}) {
				return err
			}
			return nil
		})
		return disk
	}
	start(t, failing(syscall.EIO), always()).expectAt(t, 5)
	if err := refusal(t, failing(syscall.EACCES)); !errors.Is(err, syscall.EACCES) {
		t.Errorf("got %v", err)
	}
}

func TestKeptBytesAreBounded(t *testing.T) {
	disk := threeIncrFiles(t)
	for i := range maxKeptCuts + 1 {
		tail := make([]byte, 1+i/maxKeptCuts*maxKeptBytes)
		disk = edited(t, disk, pathOf("4.incr.aof"), func(data []byte) []byte { return append(data, tail...) })
		must(t, start(t, disk, always()).Close())
	}
	if got, want := listing(t, disk)[4:], []string{"damaged.2.cut", "damaged.3.cut", "damaged.4.cut", "damaged.5.cut"}; !slices.Equal(got, want) {
		t.Errorf("kept %q, want %q", got, want)
	}
	if size := sizeOf(disk, testDir+"/damaged.5.cut"); size != maxKeptBytes {
		t.Errorf("kept %d bytes", size)
	}
}

func TestADamagedBaseIsRefused(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		disk := vfstest.New()
		n := start(t, disk, settings)
		n.applyTo(1)
		must(t, errors.Join(n.rewrite(), n.Close()))
		path := n.base.path
		expectRefusal := func(disk *vfstest.FS, offset int) {
			damage := as[*DamageError](t, refusal(t, disk))
			if damage.Path != path || damage.Offset > int64(offset) && !settings.RDBBase || !strings.Contains(damage.Error(), "holdfast restore") {
				t.Fatalf("damage at %d gave: %v", offset, damage)
			}
		}
		size := len(read(t, disk, path))
		for offset := range offsetsIn(read(t, disk, path)) {
			expectRefusal(edited(t, disk, path, flipAt(offset)), offset)
			expectRefusal(edited(t, disk, path, func(data []byte) []byte { return data[:offset] }), offset)
		}
		expectRefusal(edited(t, disk, path, func(data []byte) []byte { return append(data, "*1\r\n$4\r\nEXEC\r\n"...) }), size)
		must(t, disk.Remove(path))
		expectRefusal(disk, 0)
	})
}

func TestABaseThatLacksAWholePieceIsRefused(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	for _, key := range []string{"a", "b", "c"} {
		n.set(key, make([]byte, 100<<10))
	}
	must(t, errors.Join(n.rewrite(), n.Close()))
	for name, edit := range map[string]func([]byte) []byte{
		"the second piece": func(data []byte) []byte {
			return slices.Delete(data, bytes.Index(data, []byte("*3\r\n$3\r\nSET\r\n$1\r\nb")), bytes.Index(data, []byte("*3\r\n$3\r\nSET\r\n$1\r\nc")))
		},
		"the trailer": func(data []byte) []byte { return data[:bytes.Index(data, []byte("#end"))] },
	} {
		if damage := as[*DamageError](t, refusal(t, edited(t, disk, n.base.path, edit))); damage.Offset < 100<<10 {
			t.Errorf("without %s: %v", name, damage)
		}
	}
}

func TestADamagedOrMissingManifestIsRefused(t *testing.T) {
	disk, path := threeIncrFiles(t), pathOf("manifest")
	expectRefusal := func(disk *vfstest.FS) {
		if damage := as[*DamageError](t, refusal(t, disk)); damage.Path != path || damage.Remedy == "" {
			t.Fatalf("got %v", damage)
		}
	}
	for offset := range read(t, disk, path) {
		expectRefusal(edited(t, disk, path, flipAt(offset)))
		expectRefusal(edited(t, disk, path, func(data []byte) []byte { return data[:offset] }))
	}
	expectRefusal(edited(t, disk, path, func([]byte) []byte { return bytes.Repeat([]byte("#\n"), maxManifestSize/2+1) }))
	must(t, disk.Remove(path))
	expectRefusal(disk)
}

func TestANewerFormatIsRefused(t *testing.T) {
	for name, lineEnd := range map[string]string{"manifest": "\n", "1.base.aof": "\r\n", "4.incr.aof": "\r\n"} {
		disk := edited(t, threeIncrFiles(t), pathOf(name), func([]byte) []byte {
			const line = "#holdfast 2 "
			return fmt.Appendf(nil, "%s%08x%sanything at all", line, crc32.Checksum([]byte(line), crc32.MakeTable(crc32.Castagnoli)), lineEnd)
		})
		if got := as[*VersionError](t, refusal(t, disk)); *got != (VersionError{pathOf(name), 2}) {
			t.Errorf("got %v", got)
		}
	}
}

func TestAnotherClustersFilesAreRefused(t *testing.T) {
	other := vfstest.New()
	log, err := Open(Options{FS: other, Dir: testDir, Settings: always()})
	must(t, err)
	must(t, log.SetClusterID("c2"))
	n := &node{log, newState(), t}
	must(t, n.rewrite())
	n.applyTo(3)
	must(t, n.Close())

	if got := as[*ClusterError](t, refusal(t, other)); *got != (ClusterError{testDir, "c2", testCluster}) {
		t.Errorf("got %v", got)
	}
	for _, name := range []string{"1.base.aof", "2.incr.aof"} {
		mixed := edited(t, threeIncrFiles(t), pathOf(name), func([]byte) []byte { return read(t, other, pathOf(name)) })
		if got := as[*ClusterError](t, refusal(t, mixed)); *got != (ClusterError{pathOf(name), "c2", testCluster}) {
			t.Errorf("got %v", got)
		}
	}
}

func TestRedisFilesAreRefusedAndLeftAlone(t *testing.T) {
	for _, prefix := range []string{"appendonly.aof", "renamed.aof"} {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS("testdata/redis-7.2.6/appendonlydir")))
		for _, name := range []string{".manifest", ".2.base.rdb", ".2.incr.aof"} {
			must(t, os.Rename(dir+"/appendonly.aof"+name, dir+"/"+prefix+name))
		}
		_, err := Open(Options{Dir: dir})
		if names, _ := (vfs.OS{}).List(dir); as[*RedisFilesError](t, err).Path != dir || len(names) != 3 {
			t.Errorf("got %v, leaving %q", err, names)
		}
	}
}

func TestADirectoryHasOneUser(t *testing.T) {
	opts := Options{Dir: t.TempDir()}
	first, err := Open(opts)
	must(t, err)
	if _, err := Open(opts); !errors.Is(err, vfs.ErrLocked) {
		t.Fatalf("a second Open gave %v", err)
	}
	must(t, first.Close())
	second, err := Open(opts)
	must(t, err)
	must(t, second.Close())
}

func TestACommandThatFailsIsNotDamage(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	record := history(1)
	record.Commands = []byte("*1\r\n$6\r\nFUTURE\r\n")
	n.Append(record)
	must(t, n.Close())
	if err := refusal(t, disk); err == nil || !strings.Contains(err.Error(), pathOf("1.incr.aof")) {
		t.Errorf("got %v", err)
	}
}
