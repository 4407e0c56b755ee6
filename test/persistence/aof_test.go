package persistence

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestRedisLoadsEveryTypeBeforeDuringAndAfterARewrite(t *testing.T) {
	t.Parallel()
	for preamble, base := range map[string]string{"no": ".base.aof", "yes": ".base.rdb"} {
		t.Run(base, func(t *testing.T) {
			t.Parallel()
			e, c := startEmbedded(t, "--aof-use-rdb-preamble", preamble, "--appendfsync", "always")
			c.writeEveryType("before")
			redisOn(t, e.aofDir()).expectContents(c.contents())

			await, release := e.disk.hold(t, vfstest.Write, base, 0)
			c.Expect("BGREWRITEAOF", "+Background append only file rewriting started")
			await()
			c.ExpectPrefix("BGREWRITEAOF", "-ERR Background append only file rewriting already in progress")
			c.writeEveryType("during")
			c.Run("RPUSH beforel more; DEL beforeh")
			redisOn(t, e.aofDir()).expectContents(c.contents())

			release()
			c.awaitInfo("aof_rewrite_in_progress", "0")
			c.writeEveryType("after")
			want := c.contents()
			last(t, e.aofDir(), "*"+base)
			redisOn(t, e.aofDir()).expectContents(want)
			e.stop()
			e.start().expectContents(want)
		})
	}
}

// commandsIn returns the commands of the last file of a kind, with words of no spaces.
func commandsIn(t *testing.T, e *embedded, kind string) (commands []string) {
	var frames []byte
	for line := range bytes.Lines(read(t, last(t, e.aofDir(), "*."+kind+".aof"))) {
		if line[0] != '#' {
			frames = append(frames, line...)
		}
	}
	for args, rest := resp.NextCommand(frames, nil); len(args) > 0; args, rest = resp.NextCommand(rest, nil) {
		commands = append(commands, string(bytes.Join(args, []byte(" "))))
	}
	return commands
}

func expectCommands(t *testing.T, e *embedded, kind, want string) {
	t.Helper()
	if got := strings.Join(commandsIn(t, e, kind), "; "); got != want {
		t.Fatalf("the %s file holds\n%s\nwant\n%s", kind, got, want)
	}
}

func TestARewriteHoldsOnlyPresentValues(t *testing.T) {
	t.Parallel()
	e, c := startEmbedded(t)
	sixtyFour := strings.Repeat(" x", 64)
	for _, example := range [][2]string{
		{"RPUSH list 1 2 3 4; RPOP list; LPOP list; LPUSH list 1", "SELECT 0; RPUSH list 1 2 3"},
		{"RPUSH list A B; RPUSH list C; RPUSH list D E; LPOP list; LPOP list; RPUSH list F G", "SELECT 0; RPUSH list C D E F G"},
		{"SADD animal cat; SADD animal dog panda tiger; SREM animal cat; SADD animal cat lion", "SELECT 0; SADD animal dog panda tiger cat lion"},
		{"RPUSH list" + sixtyFour, "SELECT 0; RPUSH list" + sixtyFour},
		{"RPUSH list" + sixtyFour + " y", "SELECT 0; RPUSH list" + sixtyFour + "; RPUSH list y"},
		{"SET gone v PXAT 1; SELECT 7; HSET h f v; PEXPIREAT h 4102444800000", "SELECT 7; HMSET h f v; PEXPIREAT h 4102444800000"},
	} {
		c.Run("FLUSHALL; " + example[0])
		c.rewrite()
		expectCommands(t, e, "base", example[1])
	}
}

func TestWritesDuringARewriteFollowInTheIncrFile(t *testing.T) {
	t.Parallel()
	e, c := startEmbedded(t, "--appendfsync", "always")
	await, release := e.disk.hold(t, vfstest.Write, ".base.aof", 0)
	c.Run("SET k1 v1; SET k1 v2; SET k1 v3; BGREWRITEAOF")
	await()
	c.Run("SET k2 v; GET k1; SET k3 v; DEL missing; SET k1 other NX; SELECT 2; SET k4 v")
	c.ExpectPrefix("INCR k4", "-ERR")
	release()
	c.awaitInfo("aof_rewrite_in_progress", "0")
	expectCommands(t, e, "base", "SELECT 0; SET k1 v3")
	expectCommands(t, e, "incr", "SELECT 0; SET k2 v; SET k3 v; SELECT 2; SET k4 v")
}

func TestALoadingNodeServesPubSubAndProgressButNoData(t *testing.T) {
	t.Parallel()
	e, c := startEmbedded(t)
	c.setMany(8000, strings.Repeat("v", 1000))
	c.rewrite()
	e.stop()

	await, release := e.disk.hold(t, vfstest.Read, ".base.aof", 7) // past the header and the first buffer
	e2e.Check(t, e.launch())
	await()
	c, subscriber := dial(t, e), dial(t, e)
	c.ExpectPrefix("GET key:1", "-LOADING")
	c.ExpectPrefix("SET k v", "-LOADING")
	c.Expect("SELECT 0", "+OK")
	c.expectInfo("loading", "1")
	if percent, _ := strconv.ParseFloat(c.info("loading_loaded_perc"), 64); percent <= 0 || percent >= 100 {
		t.Errorf("loading_loaded_perc is %v in the middle of the base", percent)
	}
	subscriber.Expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
	expectDelivery := func(message string) {
		t.Helper()
		c.Expect("PUBLISH news "+message, ":1")
		subscriber.ExpectNext(`*["message" "news" "` + message + `"]`)
	}
	expectDelivery("early")

	release()
	c.awaitInfo("loading", "0")
	c.Expect("DBSIZE", ":8000")
	expectDelivery("late")
}

func TestAppendOnlyAndFsyncChangeWhileRunning(t *testing.T) {
	t.Parallel()
	n, c := startOne(t, "--appendonly", "no")
	dir := filepath.Join(n.Dir, "appendonlydir")
	c.Run("INCR n; INCR n")
	c.expectInfo("aof_enabled", "0")
	if incrs, _ := filepath.Glob(filepath.Join(dir, "*.incr.aof")); len(incrs) > 0 {
		t.Fatalf("with appendonly no there is %q", incrs)
	}

	c = restart(t, n)
	c.Run("CONFIG SET appendonly yes appendfsync always")
	c.awaitInfo("aof_rewrites", "1")
	c.awaitInfo("aof_rewrite_in_progress", "0")
	c.Expect("INCR n", ":3")
	redisOn(t, dir).Expect("GET n", `"3"`)

	c.Run("CONFIG SET appendonly no; INCR n")
	redisOn(t, dir).Expect("GET n", `"3"`)
	restart(t, n).Expect("GET n", `"4"`)
}

func TestInfoPersistenceHasTheFieldsOfRedis(t *testing.T) {
	t.Parallel()
	n, _ := startOne(t)
	ours := e2e.Info(t, n, "persistence")
	theirs := e2e.Info(t, testbed.RedisForTest(t, t.TempDir(), "--appendonly", "yes"), "persistence")
	// These describe a forked child, or a load of the RDB file, and there is neither.
	absent := []string{"current_", "module_", "rdb_last_load_"}
	for field := range theirs {
		if ours[field] == "" && !slices.ContainsFunc(absent, func(prefix string) bool { return strings.HasPrefix(field, prefix) }) {
			t.Errorf("%s is missing", field)
		}
	}
}

// redisOnDump starts Redis on a copy of the RDB file in dir.
func redisOnDump(t *testing.T, dir string) client {
	copied := t.TempDir()
	e2e.Check(t, os.WriteFile(filepath.Join(copied, "dump.rdb"), read(t, filepath.Join(dir, "dump.rdb")), 0o600))
	return dial(t, testbed.RedisForTest(t, copied))
}

func TestEveryWayToSaveWritesADumpThatRedisLoads(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	started := c.Must("LASTSAVE").Text
	for i, command := range []string{"SAVE", "BGSAVE", "BGSAVE SCHEDULE", "CONFIG SET save"} {
		c.writeEveryType(fmt.Sprint("p", i))
		if c.info("rdb_changes_since_last_save") == "0" {
			t.Fatal("no changes were counted")
		}
		if i == 3 {
			c.Must(command, "1 10")
		} else {
			c.Must(command)
		}
		c.awaitInfo("rdb_saves", strconv.Itoa(i+1))
		c.awaitInfo("rdb_bgsave_in_progress", "0")
		c.expectInfo("rdb_changes_since_last_save", "0")
		redisOnDump(t, n.Dir).expectContents(c.contents())
	}
	if saved := c.Must("LASTSAVE").Text; saved <= started || saved != c.info("rdb_last_save_time") {
		t.Errorf("LASTSAVE went from %s to %s", started, saved)
	}

	c.Run("SET final v")
	e2e.Check(t, c.Send([]string{"SHUTDOWN", "SAVE"}), n.Process().Wait(testbed.Context(t)))
	redisOnDump(t, n.Dir).Expect("GET final", `"v"`)
	restart(t, n).Expect("GET final", `"v"`) // it takes its own dump for nobody else's
}

func TestSavesAndRewritesWaitForEachOther(t *testing.T) {
	t.Parallel()
	e, c := startEmbedded(t)
	await, release := e.disk.hold(t, vfstest.Write, "dump.rdb", 0)
	c.Expect("BGSAVE", "+Background saving started")
	await()
	c.Run("CONFIG SET auto-aof-rewrite-min-size 1; SET k v") // the trigger is met
	c.ExpectPrefix("BGSAVE", "-ERR Background save already in progress")
	c.ExpectPrefix("SAVE", "-ERR Background save already in progress")
	c.Expect("BGREWRITEAOF", "+Background append only file rewriting scheduled")
	for field, want := range map[string]string{
		"rdb_bgsave_in_progress": "1", "aof_rewrite_scheduled": "1", "aof_rewrite_in_progress": "0", "aof_rewrites": "0",
	} {
		c.expectInfo(field, want)
	}
	c.Run("CONFIG SET auto-aof-rewrite-percentage 0")
	release()
	c.awaitInfo("aof_rewrites", "1")
	c.awaitInfo("aof_rewrite_in_progress", "0")

	await, release = e.disk.hold(t, vfstest.Write, ".base.aof", 0)
	c.Run("SET k w; BGREWRITEAOF")
	await()
	c.ExpectPrefix("BGSAVE", "-ERR Another child process is active")
	c.Expect("BGSAVE SCHEDULE", "+Background saving scheduled")
	c.expectInfo("rdb_bgsave_in_progress", "0")
	release()
	c.awaitInfo("rdb_saves", "2")
}

func TestDumpAndRestoreGoBothWaysWithRedis(t *testing.T) {
	t.Parallel()
	_, ours := startOne(t)
	theirs := dial(t, testbed.RedisForTest(t, t.TempDir()))
	for _, pair := range [][2]client{{theirs, ours}, {ours, theirs}} {
		from, to := pair[0], pair[1]
		from.Run("FLUSHALL; FUNCTION FLUSH")
		to.Run("FLUSHALL; FUNCTION FLUSH")
		from.writeEveryType("k")
		from.Run("FUNCTION FLUSH; SELECT 9; FLUSHDB; SELECT 0")
		for _, key := range from.Must("KEYS *").Items {
			deadline := strings.Replace(from.Must("PEXPIRETIME", key.Text).Text, "-1", "0", 1)
			to.Must("RESTORE", key.Text, deadline, from.Must("DUMP", key.Text).Text, "ABSTTL")
		}
		to.expectContents(from.contents())
	}
}
