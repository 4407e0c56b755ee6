package persistence

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// prepare returns a cluster that has yet to start.
func prepare(t *testing.T, nodes int, flags ...string) *testbed.Cluster {
	return e2e.Prepare(t, testbed.Options{Nodes: nodes, Flags: flags})
}

func startOne(t *testing.T, flags ...string) (*testbed.Node, client) {
	t.Helper()
	n := prepare(t, 1, flags...).Nodes()[0]
	return n, restart(t, n)
}

// restart kills the node if it runs, and starts it.
func restart(t *testing.T, n *testbed.Node) client {
	t.Helper()
	e2e.Check(t, n.Restart(), n.WaitReady(testbed.Context(t)))
	return dial(t, n)
}

// expectRefusal starts a node that must exit, with all of the texts in its log.
func expectRefusal(t *testing.T, n *testbed.Node, texts ...string) {
	t.Helper()
	e2e.Check(t, n.Start())
	ctx := testbed.Context(t)
	if err := n.Process().Wait(ctx); err == nil || ctx.Err() != nil {
		t.Fatalf("the node did not refuse to start: %v", err)
	}
	expectText(t, testbed.Tail(n.LogPath, 1), texts...)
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
	return []byte(e2e.Read(t, path))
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
	before, after, found := strings.Cut(e2e.Read(t, path), from)
	if !found {
		t.Fatalf("%s does not hold %q", path, from)
	}
	e2e.Check(t, os.WriteFile(path, []byte(before+to+after), 0o600))
}

// A client adds what these tests ask of a node and of a Redis alike.
type client struct{ e2e.Client }

func dial(t *testing.T, s e2e.Server) client {
	t.Helper()
	return client{e2e.Dial(t, s)}
}

func (c client) info(field string) string {
	c.T.Helper()
	_, rest, found := strings.Cut(c.Must("INFO persistence raft").Text, "\n"+field+":")
	if !found {
		c.T.Fatalf("INFO has no %s", field)
	}
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func (c client) expectInfo(field, want string) {
	c.T.Helper()
	if got := c.info(field); got != want {
		c.T.Fatalf("%s is %s, want %s", field, got, want)
	}
}

func (c client) awaitInfo(field, want string) {
	c.T.Helper()
	e2e.Await(c.T, field+" is "+want, func() bool { return c.info(field) == want })
}

func (c client) rewrite() {
	c.T.Helper()
	e2e.Await(c.T, "a rewrite starts", func() bool { return c.Call("BGREWRITEAOF").Err() == nil })
	c.awaitInfo("aof_rewrite_in_progress", "0")
	c.expectInfo("aof_last_bgrewrite_status", "ok")
}

// setMany sets the keys key:0 and so on.
func (c client) setMany(count int, value string) {
	c.T.Helper()
	const perCommand = 500
	for from := 0; from < count; from += perCommand {
		var pairs []string
		for i := from; i < min(count, from+perCommand); i++ {
			pairs = append(pairs, "key:"+strconv.Itoa(i), value)
		}
		c.Must("MSET", pairs...)
	}
}

// writeEveryType uses, above all, commands whose effects are not the commands themselves.
func (c client) writeEveryType(prefix string) {
	c.T.Helper()
	c.Run(strings.ReplaceAll(`SET @s v EX 100000; INCRBYFLOAT @f 1.5; SETBIT @b 100 1; PFADD @p a b c;
		RPUSH @l a 1 b; LMOVE @l @l2 LEFT RIGHT; SADD @set a b c d; SPOP @set; SADD @ints 1 2 3; EXPIRE @ints 100000;
		HSET @h f v; HINCRBYFLOAT @h n 0.25; ZADD @z -inf low 0.1 tenth; GEOADD @g 2.35 48.85 paris;
		XADD @x 1-1 f v; XADD @x 2-1 f v; XADD @x * f w; XGROUP CREATE @x g 0; XREADGROUP GROUP g c COUNT 2 STREAMS @x >;
		XDEL @x 1-1; XGROUP CREATE @empty g $ MKSTREAM; MULTI; INCR @n; SELECT 9; INCR @n; EXEC; SELECT 0`, "@", prefix))
	c.Must("SET", prefix+"binary", "\x00\xff\r\n#x")
	c.Must("EVAL", "redis.call('INCR', KEYS[1]); redis.call('EXPIRE', KEYS[1], 100000)", "1", prefix+"script")
	c.Must("FUNCTION LOAD", fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function() return 1 end)", prefix))
	var numbers []string
	for i := range 600 {
		numbers = append(numbers, strconv.Itoa(i))
	}
	for _, command := range []string{"RPUSH", "SADD", "HSET", "ZADD"} {
		c.Must(command+" "+prefix+command, numbers...)
	}
	for _, key := range []string{"s", "l", "set", "h", "z", "x"} {
		c.Must("RESTORE "+prefix+"restored:"+key+" 100000000", c.Must("DUMP", prefix+key).Text)
	}
}

// contents describes every key and library in a form that Redis and Holdfast share.
func (c client) contents() map[string]string {
	c.T.Helper()
	all := map[string]string{}
	for _, library := range c.Must("FUNCTION LIST WITHCODE").Items {
		all["library "+library.Items[1].Text] = library.Items[7].Text
	}
	for db := 15; db >= 0; db-- {
		c.Must("SELECT", strconv.Itoa(db))
		for _, key := range c.Must("KEYS *").Items {
			all[fmt.Sprint(db, " ", key.Text)] = c.Must("PEXPIRETIME", key.Text).Text + " " + c.value(key.Text)
		}
	}
	return all
}

func (c client) value(key string) string {
	switch kind := c.Must("TYPE", key).Text; kind {
	case "string":
		if text := c.Must("GET", key).Text; !strings.HasPrefix(text, "HYLL") { // whose header is a cache
			return text
		}
		return c.Must("PFCOUNT", key).String()
	case "list":
		return c.Must("LRANGE", key, "0", "-1").String()
	case "set":
		return kind + sorted(c.Must("SMEMBERS", key), 1)
	case "hash":
		return kind + sorted(c.Must("HGETALL", key), 2)
	case "zset":
		var text strings.Builder
		for pair := range slices.Chunk(c.Must("ZRANGE", key, "0", "-1", "WITHSCORES").Items, 2) {
			score, _ := strconv.ParseFloat(pair[1].Text, 64) // Redis 7.0 prints more digits
			fmt.Fprintln(&text, pair[0], score)
		}
		return text.String()
	}
	text := c.Must("XRANGE", key, "-", "+").String()
	for _, group := range c.Must("XINFO GROUPS", key).Items {
		text += fmt.Sprint(group.Items[:8], c.Must("XPENDING", key, group.Items[1].Text))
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
	c.T.Helper()
	got := c.contents()
	for key, value := range want {
		if got[key] != value {
			c.T.Errorf("%s: got %.300q, want %.300q", key, got[key], value)
		}
	}
	if len(got) != len(want) || len(want) == 0 {
		c.T.Fatalf("got the keys %q, want %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// redisOn has redis-check-aof accept a copy of an appendonlydir, and starts Redis on it.
func redisOn(t *testing.T, appendonlydir string) client {
	t.Helper()
	dir := t.TempDir()
	e2e.Check(t, os.CopyFS(filepath.Join(dir, "appendonlydir"), os.DirFS(appendonlydir)))
	if output, err := exec.Command("redis-check-aof", last(t, dir, "*/*.manifest")).CombinedOutput(); err != nil {
		t.Fatalf("redis-check-aof: %v\n%s", err, output)
	}
	return dial(t, testbed.RedisForTest(t, dir, "--appendonly", "yes"))
}
