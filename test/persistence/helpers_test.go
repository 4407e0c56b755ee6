package persistence

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

// prepare returns a cluster that has yet to start, and whose commands wait for a quorum
// as long as the test does.
func prepare(t *testing.T, nodes int, flags ...string) *testbed.Cluster {
	flags = append([]string{"--request-timeout", testbed.Patience.String()}, flags...)
	return testbed.NewForTest(t, testbed.Options{Nodes: nodes, Flags: flags})
}

func startOne(t *testing.T, flags ...string) (*testbed.Node, client) {
	t.Helper()
	n := prepare(t, 1, flags...).Nodes()[0]
	return n, restart(t, n)
}

// restart kills the node if it runs, and starts it.
func restart(t *testing.T, n *testbed.Node) client {
	t.Helper()
	check(t, n.Restart(), n.WaitReady(testbed.Context(t)))
	return dial(t, n.Endpoint)
}

// expectRefusal starts a node that must exit, with all of the texts in its log.
func expectRefusal(t *testing.T, n *testbed.Node, texts ...string) {
	t.Helper()
	check(t, n.Start())
	ctx := testbed.Context(t)
	if err := n.Process().Wait(ctx); err == nil || ctx.Err() != nil {
		t.Fatalf("the node did not refuse to start: %v", err)
	}
	expectText(t, testbed.Tail(n.LogPath, 1), texts...)
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	check(t, testbed.Until(testbed.Context(t), func() error {
		if !holds() {
			return errors.New("still waiting until " + what)
		}
		return nil
	}))
}

func expectText(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			t.Fatalf("%q is not in:\n%s", text, output)
		}
	}
}

// holdfast runs a subcommand, checks its exit status, and returns its output.
func holdfast(t *testing.T, status int, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(testbed.Context(t), testbed.BuildForTest(t), args...)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		t.Fatalf("holdfast %q: %v, want status %d\n%s", args, err, status, output)
	}
	return string(output)
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	return content
}

// last returns the last path in dir that matches a pattern.
func last(t *testing.T, dir, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("nothing in %s matches %s (%v)", dir, pattern, err)
	}
	return paths[len(paths)-1]
}

// replaceIn changes the first occurrence of a text in a file.
func replaceIn(t *testing.T, path, from, to string) {
	t.Helper()
	before, after, found := strings.Cut(string(read(t, path)), from)
	if !found {
		t.Fatalf("%s does not hold %q", path, from)
	}
	check(t, os.WriteFile(path, []byte(before+to+after), 0o600))
}

// A client is a connection that fails its test on a network error. Commands are split
// at spaces, and replies are written as Reply.String writes them.
type client struct {
	*testbed.Conn
	t *testing.T
}

func dial(t *testing.T, e testbed.Endpoint) client {
	t.Helper()
	conn, err := testbed.Dial(testbed.Context(t), e.Addr())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return client{conn, t}
}

func (c client) do(command string, more ...string) testbed.Reply {
	c.t.Helper()
	reply, err := c.Do(append(strings.Fields(command), more...)...)
	check(c.t, err)
	return reply
}

// must is do for a command that has to succeed.
func (c client) must(command string, more ...string) testbed.Reply {
	c.t.Helper()
	reply := c.do(command, more...)
	if err := reply.Err(); err != nil {
		c.t.Fatalf("%s: %v", command, err)
	}
	return reply
}

// run takes commands that are parted by semicolons.
func (c client) run(commands string) {
	c.t.Helper()
	for command := range strings.SplitSeq(commands, ";") {
		c.must(command)
	}
}

func (c client) expect(command, prefix string) {
	c.t.Helper()
	if got := c.do(command).String(); !strings.HasPrefix(got, prefix) {
		c.t.Fatalf("%s: got %.200s, want %s", command, got, prefix)
	}
}

func (c client) info(field string) string {
	c.t.Helper()
	_, rest, found := strings.Cut(c.must("INFO persistence raft").Text, "\n"+field+":")
	if !found {
		c.t.Fatalf("INFO has no %s", field)
	}
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func (c client) expectInfo(field, want string) {
	c.t.Helper()
	if got := c.info(field); got != want {
		c.t.Fatalf("%s is %s, want %s", field, got, want)
	}
}

func (c client) awaitInfo(field, want string) {
	c.t.Helper()
	eventually(c.t, field+" is "+want, func() bool { return c.info(field) == want })
}

func (c client) rewrite() {
	c.t.Helper()
	eventually(c.t, "a rewrite starts", func() bool { return c.do("BGREWRITEAOF").Err() == nil })
	c.awaitInfo("aof_rewrite_in_progress", "0")
	c.expectInfo("aof_last_bgrewrite_status", "ok")
}

// setMany sets the keys key:0 and so on.
func (c client) setMany(count int, value string) {
	c.t.Helper()
	const perCommand = 500
	for from := 0; from < count; from += perCommand {
		var pairs []string
		for i := from; i < min(count, from+perCommand); i++ {
			pairs = append(pairs, "key:"+strconv.Itoa(i), value)
		}
		c.must("MSET", pairs...)
	}
}

// writeEveryType uses, above all, commands whose effects are not the commands themselves.
func (c client) writeEveryType(prefix string) {
	c.t.Helper()
	c.run(strings.ReplaceAll(`SET @s v EX 100000; INCRBYFLOAT @f 1.5; SETBIT @b 100 1; PFADD @p a b c;
		RPUSH @l a 1 b; LMOVE @l @l2 LEFT RIGHT; SADD @set a b c d; SPOP @set; SADD @ints 1 2 3; EXPIRE @ints 100000;
		HSET @h f v; HINCRBYFLOAT @h n 0.25; ZADD @z -inf low 0.1 tenth; GEOADD @g 2.35 48.85 paris;
		XADD @x 1-1 f v; XADD @x 2-1 f v; XADD @x * f w; XGROUP CREATE @x g 0; XREADGROUP GROUP g c COUNT 2 STREAMS @x >;
		XDEL @x 1-1; XGROUP CREATE @empty g $ MKSTREAM; MULTI; INCR @n; SELECT 9; INCR @n; EXEC; SELECT 0`, "@", prefix))
	c.must("SET", prefix+"binary", "\x00\xff\r\n#x")
	c.must("EVAL", "redis.call('INCR', KEYS[1]); redis.call('EXPIRE', KEYS[1], 100000)", "1", prefix+"script")
	c.must("FUNCTION LOAD", fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function() return 1 end)", prefix))
	var numbers []string
	for i := range 600 {
		numbers = append(numbers, strconv.Itoa(i))
	}
	for _, command := range []string{"RPUSH", "SADD", "HSET", "ZADD"} {
		c.must(command+" "+prefix+command, numbers...)
	}
	for _, key := range []string{"s", "l", "set", "h", "z", "x"} {
		c.must("RESTORE "+prefix+"restored:"+key+" 100000000", c.must("DUMP", prefix+key).Text)
	}
}

// contents describes every key and library in a form that Redis and Holdfast share.
func (c client) contents() map[string]string {
	c.t.Helper()
	all := map[string]string{}
	for _, library := range c.must("FUNCTION LIST WITHCODE").Items {
		all["library "+library.Items[1].Text] = library.Items[7].Text
	}
	for db := 15; db >= 0; db-- {
		c.must("SELECT", strconv.Itoa(db))
		for _, key := range c.must("KEYS *").Items {
			all[fmt.Sprint(db, " ", key.Text)] = c.must("PEXPIRETIME", key.Text).Text + " " + c.value(key.Text)
		}
	}
	return all
}

func (c client) value(key string) string {
	switch kind := c.must("TYPE", key).Text; kind {
	case "string":
		if text := c.must("GET", key).Text; !strings.HasPrefix(text, "HYLL") { // whose header is a cache
			return text
		}
		return c.must("PFCOUNT", key).String()
	case "list":
		return c.must("LRANGE", key, "0", "-1").String()
	case "set":
		return kind + sorted(c.must("SMEMBERS", key), 1)
	case "hash":
		return kind + sorted(c.must("HGETALL", key), 2)
	case "zset":
		var text strings.Builder
		for pair := range slices.Chunk(c.must("ZRANGE", key, "0", "-1", "WITHSCORES").Items, 2) {
			score, _ := strconv.ParseFloat(pair[1].Text, 64) // Redis 7.0 prints more digits
			fmt.Fprintln(&text, pair[0], score)
		}
		return text.String()
	}
	text := c.must("XRANGE", key, "-", "+").String()
	for _, group := range c.must("XINFO GROUPS", key).Items {
		text += fmt.Sprint(group.Items[:8], c.must("XPENDING", key, group.Items[1].Text))
	}
	return text
}

func sorted(reply testbed.Reply, width int) string {
	var texts []string
	for items := range slices.Chunk(reply.Items, width) {
		texts = append(texts, fmt.Sprint(items))
	}
	slices.Sort(texts)
	return fmt.Sprint(texts)
}

func (c client) expectContents(want map[string]string) {
	c.t.Helper()
	got := c.contents()
	for key, value := range want {
		if got[key] != value {
			c.t.Errorf("%s: got %.300q, want %.300q", key, got[key], value)
		}
	}
	if len(got) != len(want) || len(want) == 0 {
		c.t.Fatalf("got the keys %q, want %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// redisOn has redis-check-aof accept a copy of an appendonlydir, and starts Redis on it.
func redisOn(t *testing.T, appendonlydir string) client {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(filepath.Join(dir, "appendonlydir"), os.DirFS(appendonlydir)))
	if output, err := exec.Command("redis-check-aof", last(t, dir, "*/*.manifest")).CombinedOutput(); err != nil {
		t.Fatalf("redis-check-aof: %v\n%s", err, output)
	}
	return dial(t, testbed.RedisForTest(t, dir, "--appendonly", "yes").Endpoint)
}
