package persistence

import (
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// startWithBaseAndIncr leaves a killed cluster of one, with "early" in its base and
// "late" in its incr file, and a counter n of 2.
func startWithBaseAndIncr(t *testing.T) *testbed.Node {
	n, c := startOne(t, "--appendfsync", "always")
	c.Run("SET a early; INCR n")
	c.rewrite()
	c.Run("SET b late; INCR n")
	n.Kill()
	return n
}

func TestPowerLossLeavesZerosOrHalfARecordAtTheEndOfTheAOF(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(content []byte) []byte{
		"zeros":         func(content []byte) []byte { return append(content[:len(content)-50], make([]byte, 4096)...) },
		"half a record": func(content []byte) []byte { return content[:len(content)-20] },
		"a flipped bit": func(content []byte) []byte { return []byte(strings.Replace(string(content), "late", "mate", 1)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := startWithBaseAndIncr(t)
			incr := last(t, n.Dir, "*/*.incr.aof")
			e2e.Check(t, os.WriteFile(incr, damage(read(t, incr)), 0o600))
			c := restart(t, n)
			c.expectInfo("aof_damaged_tails_cut", "1")
			c.Expect("INCR n", ":3")
			c = restart(t, n)
			c.expectInfo("aof_damaged_tails_cut", "0")
			c.Expect("MGET a b n", `*["early" "late" "3"]`)
		})
	}
}

// Package test does the same to the base and the Raft log.
func TestABitFlipsInOneNodesAOFAndLeadershipIsSteeredToIt(t *testing.T) {
	t.Parallel()
	nodes := e2e.Start(t, 3, "--appendfsync", "always")
	damaged := nodes.Nodes()[0]
	dial(t, damaged).Run("SET k precious; SET later v")
	damaged.Kill()
	replaceIn(t, last(t, damaged.Dir, "*/*.incr.aof"), "precious", "qrecious")
	c := restart(t, damaged)
	e2e.MakeLeader(t, damaged)
	c.Expect("GET k", `"precious"`)
	c.Must("RAFT VERIFY")
}

func TestAClusterOfOneRefusesADamagedBaseOrLog(t *testing.T) {
	t.Parallel()
	for text, pattern := range map[string]string{"early": "*/*.base.aof", "late": "raft/log/wal/*.wal"} {
		t.Run(filepath.Ext(pattern), func(t *testing.T) {
			t.Parallel()
			n := startWithBaseAndIncr(t)
			path := last(t, n.Dir, pattern)
			replaceIn(t, path, text, "X"+text[1:])
			expectRefusal(t, n, path, "offset", "holdfast restore")
		})
	}
}

func TestFilesOfANewerFormatOrAnotherClusterAreRefused(t *testing.T) {
	t.Parallel()
	n, other := startWithBaseAndIncr(t), startWithBaseAndIncr(t)
	dir := filepath.Join(n.Dir, "appendonlydir")
	e2e.Check(t, os.RemoveAll(dir), os.CopyFS(dir, os.DirFS(filepath.Join(other.Dir, "appendonlydir"))))
	expectRefusal(t, n, dir, "cluster")

	magic := func(version int) string {
		text := fmt.Sprintf("#holdfast %d ", version)
		return fmt.Sprintf("%s%08x", text, crc32.Checksum([]byte(text), crc32.MakeTable(crc32.Castagnoli)))
	}
	base := last(t, other.Dir, "*/*.base.aof")
	replaceIn(t, base, magic(1), magic(2))
	expectRefusal(t, other, base, "version 2")
}

func TestTheDiskFillsDuringAnAppendOrARewrite(t *testing.T) {
	t.Parallel()
	e, c := startEmbedded(t)
	c.Run("INCR n")
	fill := func(where string) {
		e.disk.intercept(func(op vfstest.Op) error {
			if (op.Kind == vfstest.Write || op.Kind == vfstest.Allocate) && strings.HasPrefix(op.Path, where) {
				return syscall.ENOSPC
			}
			return nil
		})
	}
	fill(e.aofDir())
	c.Expect("INCR n", ":2") // the Raft log had room reserved
	c.awaitInfo("aof_last_write_status", "err")
	c.Run("BGREWRITEAOF")
	c.awaitInfo("aof_last_bgrewrite_status", "err")

	fill(e.dir)
	e.disk.full.Store(true)
	c.awaitInfo("raft_disk_low", "1")
	c.ExpectPrefix("INCR n", "-MISCONF this node's disk is nearly full")
	c.ExpectPrefix("SAVE", "-ERR saving failed: no space left")
	c.expectInfo("rdb_last_bgsave_status", "err")
	c.Expect("GET n", `"2"`)

	e.disk.heal()
	e.disk.full.Store(false)
	c.awaitInfo("raft_disk_low", "0")
	c.Expect("INCR n", ":3")
	c.awaitInfo("aof_last_write_status", "ok")
	c.rewrite()
	e.stop()
	e.start().Expect("GET n", `"3"`)
}

func TestTheDirectoryBecomesUnwritable(t *testing.T) {
	t.Parallel()
	e, c := startEmbedded(t)
	e.disk.intercept(func(op vfstest.Op) error { // a change of mode would not stop root
		if op.Kind == vfstest.Create || op.Kind == vfstest.Rename || op.Kind == vfstest.Remove {
			return syscall.EACCES
		}
		return nil
	})
	c.Run("SET k v; BGREWRITEAOF")
	c.awaitInfo("aof_last_bgrewrite_status", "err")
	c.awaitInfo("aof_rewrite_in_progress", "0")
	expectText(t, e2e.Read(t, e.logPath), "rewrite failed", "permission denied")
	c.Expect("SET k w", "+OK")
	e.disk.heal()
	c.rewrite()
}

func TestKillDuringARewriteTenTimes(t *testing.T) {
	t.Parallel()
	const valueBytes = 1000
	const keys = vfs.SyncEvery / 2 / valueBytes // so that a base is whole at its first fsync
	e, c := startEmbedded(t)
	c.setMany(keys, strings.Repeat("v", valueBytes))
	c.rewrite()
	for range 10 {
		crashed := e.disk.crashAt(1, func(op vfstest.Op) bool { return op.Kind == vfstest.Sync && strings.Contains(op.Path, ".base.") })
		c.Run("INCR n")
		e2e.Check(t, c.Send([]string{"BGREWRITEAOF"}))
		e2e.Await(t, "the node has crashed", func() bool { return isClosed(crashed) })
		e.stop()
		files, err := os.ReadDir(e.aofDir())
		e2e.Check(t, err)
		var used int
		for _, file := range files {
			used += len(read(t, filepath.Join(e.aofDir(), file.Name())))
		}
		if bases := used / (keys * valueBytes); bases != 2 {
			t.Fatalf("the directory has the size of %d bases, want the whole one and the last unfinished one: %v", bases, files)
		}
		e.disk.heal()
		c = e.start()
	}
	c.Expect("GET n", `"10"`)
}

// It measures this process's heap, so it runs alone.
func TestOverwriteEveryKeyDuringASlowedRewrite(t *testing.T) {
	const keys, valueBytes = 20_000, 500
	e, c := startEmbedded(t, "--auto-aof-rewrite-percentage", "0", "--appendfsync", "always")
	heapAfterOverwriting := func() int64 {
		for _, letter := range "abcd" {
			c.setMany(keys, strings.Repeat(string(letter), valueBytes))
		}
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		return int64(memory.HeapAlloc)
	}
	before := heapAfterOverwriting()
	await, _ := e.disk.hold(t, vfstest.Write, ".base.aof", 0)
	c.Run("BGREWRITEAOF")
	await()
	// The view keeps one old copy of each key, however often the key is written.
	if grown, data := heapAfterOverwriting()-before, int64(keys*valueBytes); grown < data/2 || grown > 2*data {
		t.Errorf("the heap grew by %d bytes for %d bytes of data", grown, data)
	}
	if copied := e2e.Info(t, e, "persistence").Int("aof_last_cow_size"); copied <= 0 {
		t.Errorf("INFO reports %d copied bytes", copied)
	}
}
