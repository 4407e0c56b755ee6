package persistence

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// redisDirectories has Redis write the same data in each of its layouts. It returns
// a directory for each, and the data.
func redisDirectories(t *testing.T) (dirs map[string]string, want map[string]string) {
	dirs = map[string]string{}
	put := func(layout, name string, content []byte) {
		dirs[layout] = t.TempDir()
		e2e.Check(t, os.WriteFile(filepath.Join(dirs[layout], name), content, 0o600))
	}
	dir := t.TempDir()
	redis := testbed.RedisForTest(t, dir, "--appendonly", "yes", "--appendfsync", "always")
	c := dial(t, redis)
	c.writeEveryType("base")
	history := read(t, last(t, dir, "*/*.incr.aof"))
	c.rewrite()
	c.writeEveryType("incr")
	c.Run("SAVE")
	want = c.contents()
	redis.Kill()
	incr := read(t, last(t, dir, "*/*.incr.aof"))
	dirs["appendonlydir"] = dir
	put("dump", "dump.rdb", read(t, filepath.Join(dir, "dump.rdb")))
	put("one file", "appendonly.aof", append(history, incr...))
	put("one file with a preamble", "appendonly.aof", append(read(t, last(t, dir, "*/*.base.rdb")), incr...))
	return dirs, want
}

func TestImportLoadsEachLayoutOfRedis(t *testing.T) {
	t.Parallel()
	dirs, want := redisDirectories(t)
	n, c := startOne(t)
	for layout, dir := range dirs {
		t.Log(layout)
		c.Run("FLUSHALL; FUNCTION FLUSH")
		expectText(t, holdfast(t, 0, "import", dir, "--to", n.Addr()), "100%", fmt.Sprintf("Imported %d keys and 2 function", len(want)-2))
		c.expectContents(want)
	}

	c.Run("RPUSH basel extra; SET mine v")
	expectText(t, holdfast(t, 1, "import", dirs["dump"], "--to", n.Addr()), "already holds data", "--merge")
	c.Expect("LINDEX basel -1", `"extra"`)
	holdfast(t, 0, "import", dirs["dump"], "--to", n.Addr(), "--merge")
	want["0 mine"] = "-1 v"
	restart(t, n).expectContents(want)
}

func TestImportLoadsTheFilesOfNewerRedises(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	for _, release := range []string{"7.2.6", "7.4.1"} {
		c.Run("FLUSHALL; FUNCTION FLUSH")
		holdfast(t, 0, "import", "../../aof/testdata/redis-"+release+"/appendonlydir", "--to", n.Addr())
		c.Expect("MGET str:int str:plain", `*["12350" $nil]`)
		c.ExpectPrefix("XPENDING stream:jobs workers", `*[:2 "3-1" "4-1"`)
	}
}

func TestImportKeepsFieldDeadlines(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	const year2100, none = "\x00\xd8\xc3\x2c\xbb\x03\x00\x00", "\xff\xff\xff\xff\xff\xff\xff\xff"
	valkey := writeFile(t, "dump.rdb", "VALKEY080\x16\x01h\x02"+"\x01a\x011"+year2100+"\x01b\x012"+none+endOfDump)
	for _, source := range []string{valkey, "../../internal/base/rdb/testdata/hash-field-ttl.rdb"} {
		holdfast(t, 0, "import", source, "--to", n.Addr(), "--replace")
		c.Expect("HPEXPIRETIME h FIELDS 2 a b", "*[:4102444800000 :-1]")
	}
}

func writeAOF(t *testing.T, commands ...string) string {
	var content []byte
	for _, command := range commands {
		content = resp.AppendCommand(content, strings.Fields(command)...)
	}
	return writeFile(t, "appendonly.aof", string(content))
}

func writeFile(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	e2e.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// dumpWithAModule is Valkey's, and has the keys doc, a and, in database 20, far.
const dumpWithAModule = "VALKEY080" + "\x07\x03doc\x01\x05\x02{}\x00" + "\x00\x01a\x011" + "\xfe\x14\x00\x03far\x011" + endOfDump

// endOfDump has no checksum.
const endOfDump = "\xff\x00\x00\x00\x00\x00\x00\x00\x00"

func TestImportListsWhatItSkips(t *testing.T) {
	t.Parallel()
	n, c := startOne(t, "--client-query-buffer-limit", "1mb")
	dump := writeFile(t, "dump.rdb", dumpWithAModule)
	expectText(t, holdfast(t, 1, "import", dump, "--to", n.Addr()), "--skip-unsupported")
	output := holdfast(t, 0, "import", dump, "--to", n.Addr(), "--skip-unsupported")
	expectText(t, output, `Skipped: key "doc"`, `Skipped: key "far"`, "Skipped 2 keys", "Imported 1 keys")
	c.Expect("KEYS *", `*["a"]`)

	history := read(t, writeAOF(t, "JSON.SET doc $ 1", "RPUSH big small", "RPUSH big "+strings.Repeat("x", 1<<20), "INCR a"))
	both := writeFile(t, "appendonly.aof", dumpWithAModule+string(history))
	output = holdfast(t, 0, "import", both, "--to", n.Addr(), "--skip-unsupported", "--replace")
	expectText(t, output, `Skipped: the command ["JSON.SET" "doc"]`, `Skipped: key "big"`, "Skipped 4 keys")
	c.Expect("KEYS *", `*["a"]`)
	c.Expect("GET a", `"2"`)
}

func TestMoreThanSixteenDatabases(t *testing.T) {
	t.Parallel()
	n, c := startOne(t, "--databases", "32")
	holdfast(t, 0, "import", writeAOF(t, "SELECT 31", "SET far 1"), "--to", n.Addr())
	c.Run("SELECT 31; INCR far")
	c.rewrite()
	c.Run("COPY far far DB 20")
	c = restart(t, n)
	for _, db := range []string{"20", "31"} {
		c.Expect("SELECT "+db, "+OK")
		c.Expect("GET far", `"2"`)
	}
	c.ExpectPrefix("SELECT 32", "-ERR DB index is out of range")
}

func TestImportLeavesOutATornLastWrite(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	torn := writeAOF(t, "SET a 1", "MULTI", "SET b 2", "EXEC")
	e2e.Check(t, os.Truncate(torn, int64(len(read(t, torn))-3)))
	expectText(t, holdfast(t, 0, "import", torn, "--to", n.Addr()), "ignoring as Redis does the last 53 bytes")
	c.Expect("KEYS *", `*["a"]`)
}

func TestImportWritesNothingFromABadSource(t *testing.T) {
	t.Parallel()
	n, c := startOne(t, "--client-query-buffer-limit", "1mb")
	damaged := writeAOF(t, "SET a 1", "SET b 2", "SET c 3")
	replaceIn(t, damaged, "$1\r\nb", "?1\r\nb")
	for source, complaint := range map[string]string{
		damaged:                               "check-aof",
		writeFile(t, "dump.rdb", "REDIS0099"): "from a newer Redis",
		writeFile(t, "dump.rdb", dumpWithAModule):                     `key "doc" has a module's data`,
		writeAOF(t, "SET a x", "INCR a"):                              `"INCR" "a"`,
		writeAOF(t, "SET a 1", "JSON.SET j $ {}"):                     "JSON.SET",
		writeAOF(t, "SET a 1", "SET big "+strings.Repeat("x", 1<<20)): "client-query-buffer-limit",
	} {
		expectText(t, holdfast(t, 1, "import", source, "--to", n.Addr()), complaint, "nothing was written")
		c.Expect("DBSIZE", ":0")
	}
}

func TestImportGivesAHistoryTheMeaningItHad(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	history := []string{
		"SET gone 5", "PEXPIREAT gone 1000", "SET saved 5", "PEXPIREAT saved 1000", "SET old v", "PEXPIREAT old 1000",
		"INCR gone", "INCR saved", "PERSIST saved", "APPEND old w", "RENAME old renewed", "PEXPIREAT renewed 4102444800000",
	}
	expectOutcome := func() {
		t.Helper()
		c.Expect("MGET gone saved renewed", `*[$nil "6" "vw"]`)
	}
	expectText(t, holdfast(t, 0, "import", "--to", n.Addr(), writeAOF(t, history...)), "Imported 2 keys", "Left out 1 keys")
	expectOutcome()

	// The cluster itself replays a large file, in many batches.
	padding := slices.Repeat([]string{"SET pad " + strings.Repeat("x", 100_000)}, 90)
	large := writeAOF(t, slices.Concat([]string{"FLUSHALL"}, history[:6], padding, []string{"DEL pad"}, history[6:])...)
	c.Run("SET stale 1")
	expectText(t, holdfast(t, 0, "import", "--to", n.Addr(), large, "--replace"), "104 commands after them")
	expectOutcome()
	c.Expect("DBSIZE", ":2")

	c.Run("SET mine 1; SET saved 100")
	holdfast(t, 0, "import", "--to", n.Addr(), large, "--merge")
	expectOutcome()
	c.Expect("GET mine", `"1"`)
}

// loseReply passes one connection on to a node. Once that many bytes have gone up, it
// calls then in place of passing on the next reply, and hangs up for good.
func loseReply(t *testing.T, node string, after int64, then func()) (address string) {
	listener, err := net.Listen("tcp", testbed.RandomHost()+":0")
	e2e.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	up, err := net.Dial("tcp", node)
	e2e.Check(t, err)
	go func() {
		defer up.Close()
		down, err := listener.Accept()
		if listener.Close(); err != nil {
			return
		}
		defer down.Close()
		var sent byteCount
		go io.Copy(io.MultiWriter(&sent, up), down) //nolint:errcheck // it ends with the connections
		for reply := make([]byte, 4096); ; {
			size, err := up.Read(reply)
			if sent.Load() > after {
				then()
				return
			}
			if _, failed := down.Write(reply[:size]); err != nil || failed != nil {
				return
			}
		}
	}()
	return listener.Addr().String()
}

type byteCount struct{ atomic.Int64 }

func (c *byteCount) Write(data []byte) (int, error) {
	c.Add(int64(len(data)))
	return len(data), nil
}

func longList(key string, elements int) (commands []string) {
	for i := range elements {
		commands = append(commands, fmt.Sprintf("RPUSH %s %0500d", key, i))
	}
	return commands
}

func TestImportAppliesOnceAcrossTheLeadersDeath(t *testing.T) {
	t.Parallel()
	nodes := e2e.Start(t, 3)
	leader, followers := e2e.Roles(t, nodes)
	follower := followers[0]
	source := writeAOF(t, append(append([]string{"SELECT 4"}, longList("list", 4000)...), "INCR n", "INCR n")...)

	holdfast(t, 0, "import", source, "--to", loseReply(t, leader.Addr(), 600_000, leader.Kill)+","+follower.Addr())
	if leader.Up() {
		t.Fatal("the import ended before the leader did")
	}
	c := dial(t, follower)
	c.Run("SELECT 4")
	c.Expect("LLEN list", ":4000")
	c.Expect("GET n", `"2"`)
}

func TestAKeyThatExpiresDuringItsImportStaysGone(t *testing.T) {
	t.Parallel()
	n, c := startOne(t)
	// A slow machine may take longer than this to begin, and the key is then left out.
	deadline := time.Now().Add(3 * time.Second)
	source := writeAOF(t, append([]string{"RPUSH list first", "PEXPIREAT list " + strconv.FormatInt(deadline.UnixMilli(), 10)},
		longList("list", 4000)...)...)
	stall := func() { time.Sleep(time.Until(deadline)) }
	holdfast(t, 0, "import", source, "--to", loseReply(t, n.Addr(), 600_000, stall)+","+n.Addr())
	c.Expect("EXISTS list", ":0")
}

func TestSubcommandsLogIn(t *testing.T) {
	t.Parallel()
	n := e2e.StartWith(t, testbed.Options{Nodes: 1, Password: "sesame"}).Nodes()[0]
	source, secret := writeAOF(t, "SET k v"), filepath.Join(t.TempDir(), "secret")
	e2e.Check(t, os.WriteFile(secret, []byte("sesame\n"), 0o600))
	expectText(t, holdfast(t, 1, "import", source, "--to", n.Addr()), "NOAUTH")
	expectText(t, holdfast(t, 1, "backup", filepath.Join(t.TempDir(), "b"), "--addr", n.Addr()), "NOAUTH")
	expectText(t, holdfast(t, 1, "status", "--addr", n.Addr(), "--password", "wrong"), "WRONGPASS")
	holdfast(t, 0, "import", source, "--to", n.Addr(), "--user", "default", "--password", "sesame")
	holdfast(t, 0, "backup", filepath.Join(t.TempDir(), "b"), "--addr", n.Addr(), "--password-file", secret)
	status := exec.CommandContext(testbed.Context(t), n.Binary, "status", "--addr", n.Addr())
	status.Env = []string{"HOLDFAST_REQUIREPASS=sesame"}
	e2e.Check(t, status.Run())
}

func TestStartInADirectoryThatHoldsRedisFiles(t *testing.T) {
	t.Parallel()
	dirs, want := redisDirectories(t)
	for layout, dir := range dirs {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			member, single := prepare(t, 3).Nodes()[0], prepare(t, 1).Nodes()[0]
			e2e.Check(t, os.CopyFS(single.Dir, os.DirFS(dir)))
			member.Dir = single.Dir
			expectRefusal(t, member, "holdfast import")

			c := restart(t, single)
			c.expectContents(want)
			c.Run("INCR basen; SAVE")
			restart(t, single).Expect("GET basen", `"2"`)
			originals, _ := filepath.Glob(filepath.Join(dir, "*.[ar][od][fb]"))
			parts, _ := filepath.Glob(filepath.Join(dir, "appendonlydir/*"))
			for _, original := range append(originals, parts...) {
				if kept := last(t, single.Dir, "replaced-*"+strings.TrimPrefix(original, dir)); !bytes.Equal(read(t, kept), read(t, original)) {
					t.Errorf("%s is not the original", kept)
				}
			}
		})
	}
}

func TestANodeNeverStartsEmptyBesideRedisFiles(t *testing.T) {
	t.Parallel()
	dump := read(t, "../../internal/base/rdb/testdata/redis-7.2.6.rdb")
	used, _ := startOne(t)
	used.Kill()
	e2e.Check(t, os.WriteFile(filepath.Join(used.Dir, "dump.rdb"), dump, 0o600))
	expectRefusal(t, used, "dump.rdb", "holdfast import")

	fresh := prepare(t, 1).Nodes()[0]
	path := filepath.Join(fresh.Dir, "dump.rdb")
	e2e.Check(t, os.MkdirAll(fresh.Dir, 0o700), os.WriteFile(path, dump[:len(dump)/2], 0o600))
	expectRefusal(t, fresh, "dump.rdb", "offset")
	e2e.Check(t, os.WriteFile(path, dump, 0o600))
	restart(t, fresh).Expect("GET str:int", `"12350"`)
}
