package persistence

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// restored starts a new cluster from a backup.
func restored(t *testing.T, source string, flags ...string) client {
	t.Helper()
	n := prepare(t, 1).Nodes()[0]
	holdfast(t, 0, append([]string{"restore", source, "--dir", n.Dir}, flags...)...)
	return restart(t, n)
}

func TestBackUpDuringRewrites(t *testing.T) {
	t.Parallel()
	nodes := prepare(t, 3)
	all := nodes.Nodes()
	all[1].Flags = append(all[1].Flags, "--appendonly", "no")
	all[2].Flags = append(all[2].Flags, "--aof-use-rdb-preamble", "yes")
	e2e.Check(t, nodes.Start(testbed.Context(t)))
	writer := dial(t, all[0])
	writer.setMany(1000, strings.Repeat("v", 600))

	ctx, stop := context.WithCancel(t.Context())
	var load sync.WaitGroup
	var acknowledged atomic.Int64
	defer load.Wait()
	defer stop()
	load.Go(func() {
		for ctx.Err() == nil {
			reply, err := writer.Do("EVAL", "redis.call('INCR', 'a') return redis.call('INCR', 'b')", "0")
			if err != nil || reply.Err() != nil {
				t.Errorf("the load got %v, %v", reply, err)
				return
			}
			if count := acknowledged.Add(1); count%10 == 0 {
				_, _ = all[count/10%3].Do(ctx, "BGREWRITEAOF") // refused while one runs
			}
		}
	})

	type taken struct {
		dir   string
		least int64
	}
	var backups []taken
	for i := range 2 * len(all) {
		e2e.Await(t, "the load goes on", func() bool { return acknowledged.Load() > int64(30*(i+1)) })
		backup := taken{filepath.Join(t.TempDir(), "backup"), acknowledged.Load()}
		expectText(t, holdfast(t, 0, "backup", backup.dir, "--addr", all[i%len(all)].Addr()), "verified")
		backups = append(backups, backup)
	}
	stop()
	for _, backup := range backups {
		c := restored(t, backup.dir)
		c.Expect("DBSIZE", ":1002")
		counters := c.Must("MGET a b").Items
		if count, _ := strconv.ParseInt(counters[0].Text, 10, 64); count < backup.least || counters[0].Text != counters[1].Text {
			t.Errorf("%v in a backup begun after %d writes to both", counters, backup.least)
		}
	}
}

func TestRestoreUndoesAFlushAll(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	c.writeEveryType("base")
	c.rewrite()
	c.writeEveryType("incr")
	before := c.contents()
	safe := time.Now()
	e2e.Await(t, "the clock has moved on", func() bool { return time.Since(safe) > 10*time.Millisecond })
	c.Run("FLUSHALL; SET after v")
	backup := filepath.Join(t.TempDir(), "backup")
	holdfast(t, 0, "backup", backup, "--addr", n.Addr())
	redisOn(t, backup).expectContents(c.contents())

	found := regexp.MustCompile(`--until-index (\d+)`).FindAllStringSubmatch(holdfast(t, 0, "restore", backup, "--find", "flushall"), -1)
	if len(found) != 1 {
		t.Fatalf("found %q, want one FLUSHALL", found)
	}
	undone := restored(t, backup, "--until-index", found[0][1])
	undone.expectContents(before)
	if undone.info("raft_cluster_id") == c.info("raft_cluster_id") {
		t.Error("the new cluster has the old one's ID")
	}
	restored(t, backup, "--until-time", safe.Format(time.RFC3339Nano)).expectContents(before)
	restored(t, backup).Expect("KEYS *", `*["after"]`)

	expectText(t, holdfast(t, 1, "restore", backup, "--dir", t.TempDir(), "--until-index", "1"), "no state before")
	expectText(t, holdfast(t, 1, "restore", backup, "--find", "FLUSHDB"), "no FLUSHDB")
	expectText(t, holdfast(t, 1, "backup", backup, "--addr", n.Addr()), "must not exist")
	expectText(t, holdfast(t, 1, "restore", backup, "--dir", n.Dir), "in use")
	n.Kill()
	expectText(t, holdfast(t, 1, "restore", backup, "--dir", n.Dir), "holds data")
	restart(t, n).Expect("GET after", `"v"`)
}

func TestARestoredClusterGrows(t *testing.T) {
	t.Parallel()
	source := startWithBaseAndIncr(t)
	nodes := prepare(t, 3)
	holdfast(t, 0, "restore", filepath.Join(source.Dir, "appendonlydir"), "--dir", nodes.Nodes()[0].Dir)
	restart(t, nodes.Nodes()[0])
	e2e.Check(t, nodes.Start(testbed.Context(t)))
	c := dial(t, nodes.Nodes()[2])
	c.awaitInfo("raft_voters", "3")
	c.Expect("INCR n", ":3")
	c.Must("RAFT VERIFY")
}

func TestABackupOfDamagedFilesFailsAndLeavesNothing(t *testing.T) {
	t.Parallel()
	n := startWithBaseAndIncr(t)
	restart(t, n)
	parent := t.TempDir()
	for _, damage := range [][2]string{{"*/*.incr.aof", "late"}, {"*/*.base.aof", "early"}} {
		replaceIn(t, last(t, n.Dir, damage[0]), damage[1], strings.ToUpper(damage[1]))
		expectText(t, holdfast(t, 1, "backup", filepath.Join(parent, "backup"), "--addr", n.Addr()), "damaged at offset")
		if left, err := os.ReadDir(parent); err != nil || len(left) > 0 {
			t.Fatalf("the backup left %v (%v)", left, err)
		}
	}
}

func TestCheckAOFReportsAndFixes(t *testing.T) {
	t.Parallel()
	n := startWithBaseAndIncr(t)
	dir := filepath.Join(n.Dir, "appendonlydir")
	incr, base := last(t, dir, "*.incr.aof"), last(t, dir, "*.base.aof")
	for _, path := range []string{dir, last(t, dir, "*.manifest"), base, incr, "../../aof/testdata/redis-7.4.1"} {
		expectText(t, holdfast(t, 0, "check-aof", path), "Valid")
	}
	holdfast(t, 1, "check-aof", filepath.Join(dir, "missing"))
	holdfast(t, 2, "check-aof")

	replaceIn(t, incr, "late", "mate")
	damaged := e2e.Read(t, incr)
	report := holdfast(t, 1, "check-aof", dir)
	expectText(t, holdfast(t, 1, "restore", dir, "--dir", t.TempDir()), "check-aof")
	fixed := holdfast(t, 0, "check-aof", "--fix", dir)
	kept := last(t, dir, "*.cut")
	valid, cut := read(t, incr), read(t, kept)
	if string(valid)+string(cut) != damaged {
		t.Error("the valid part and the kept part are not the damaged file")
	}
	expectText(t, report, fmt.Sprintf("%s at offset %d", incr, len(valid)), fmt.Sprintf("drops %d bytes", len(cut)), "--fix")
	expectText(t, fixed, kept)
	holdfast(t, 0, "check-aof", dir)
	restart(t, n).Expect("GET b", `"late"`) // from the Raft log
	n.Kill()

	replaceIn(t, base, "early", "EARLY")
	expectText(t, holdfast(t, 1, "check-aof", "--fix", dir), base, "no cut can mend")
}
