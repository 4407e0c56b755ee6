package commands_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
)

func TestKeysAreFoundWhereverTheOptionsPutThem(t *testing.T) {
	for line, want := range map[string]string{
		"XREAD COUNT 1 STREAMS a b 0 0":                      "a b",
		"XREADGROUP NOACK NOACK GROUP STREAMS c STREAMS a >": "a",
		"SORT a BY STORE GET STORE STORE b STORE c":          "a c",
		"GEORADIUS a 0 0 1 m STOREDIST b STORE STORE":        "a STORE",
		"BLMPOP 0 2 a b LEFT":                                "a b",
	} {
		args, _ := resp.NextCommand(resp.AppendCommand(nil, strings.Fields(line)...), nil)
		spec, err := fsm.Lookup(args)
		if err != nil {
			t.Fatal(err)
		}
		var keys []string
		for key := range spec.KeysIn(args) {
			keys = append(keys, string(args[key.Index]))
		}
		if got := strings.Join(keys, " "); got != want {
			t.Errorf("%s: found %q, want %q", line, got, want)
		}
	}
}

// redisCopy is a stock Redis that is given a node's commands.
type redisCopy struct {
	t    *testing.T
	conn *testbed.Conn
}

// call returns a reply as a scenario writes it. An error fails the test.
func (r redisCopy) call(args ...string) string {
	reply, err := r.conn.Do(args...)
	if err != nil {
		r.t.Fatal(err)
	}
	var format func(testbed.Reply) string
	format = func(reply testbed.Reply) string {
		switch {
		case reply.Err() != nil:
			r.t.Fatalf("%q: %v", args, reply.Err())
		case reply.Null:
			return "nil"
		case reply.Type == '$':
			return strconv.Quote(reply.Text)
		case reply.Type == '*':
			items := make([]string, len(reply.Items))
			for i, item := range reply.Items {
				items[i] = format(item)
			}
			return "[" + strings.Join(items, " ") + "]"
		}
		return reply.Text
	}
	return format(reply)
}

func (r redisCopy) run(args [][]byte) error {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	r.call(words...)
	return nil
}

// rewriteTo is the visitor that sends a rewrite's commands, without its notes.
type rewriteTo struct{ *dataset.CommandEncoder }

func (rewriteTo) Note([]byte) error { return nil }

// compare reads every key of the node from both.
func (r redisCopy) compare(node *fsmtest.Node, route string) {
	// Redis has its own tree, and its own clock for consumers.
	own := regexp.MustCompile(`"(radix-tree-\w+|seen-time|active-time)" -?\d+ `)
	if got, want := r.call("DBSIZE"), node.Call("DBSIZE"); got != want || want == "0" {
		r.t.Errorf("%s: Redis has %s keys, want %s", route, got, want)
	}
	for _, quoted := range regexp.MustCompile(`"(\\.|[^"\\])*"`).FindAllString(node.Call("KEYS", "*"), -1) {
		key, _ := strconv.Unquote(quoted)
		read := map[string][]string{
			"+list":   {"LRANGE", key, "0", "-1"},
			"+zset":   {"ZRANGE", key, "0", "-1"},
			"+stream": {"XINFO", "STREAM", key, "FULL", "COUNT", "0"},
		}[node.Call("TYPE", key)]
		if got, want := own.ReplaceAllString(r.call(read...), ""), own.ReplaceAllString(node.Call(read...), ""); got != want {
			r.t.Errorf("%s: %q\n got %s\nwant %s", route, read, got, want)
		}
	}
}

func TestStockRedisRebuildsOrderedTypesFromEffectsAndFromARewrite(t *testing.T) {
	conn, err := testbed.Dial(t.Context(), testbed.RedisForTest(t, t.TempDir()).Addr())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	streams := slices.Repeat([][]string{{"streams"}}, 4)
	for seed, families := range append(streams, []string{"lists", "sorted sets", "sort"}, []string{"geo"}) {
		t.Run(fmt.Sprint(families), func(t *testing.T) {
			node, redis := fsmtest.NewNode(t, 1), redisCopy{t, conn}
			generator := cmdgen.New(uint64(seed), cmdgen.Options{Families: families, Without: cmdgen.Deduplicates})
			for range 600 {
				node.Now += 7
				node.Call(generator.Next().Args...)
			}
			node.CheckRoutes()

			redis.call("FLUSHALL")
			for _, record := range node.Effects.Records {
				for args := range fsmtest.Commands(record.Commands) {
					_ = redis.run(args)
				}
			}
			redis.compare(node, "effects")

			redis.call("FLUSHALL")
			view := node.Freeze()
			defer view.Release()
			if err := view.Walk(rewriteTo{dataset.Commands(redis.run)}); err != nil {
				t.Fatal(err)
			}
			redis.compare(node, "rewrite")
		})
	}
}
