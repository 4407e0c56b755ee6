package script_test

import (
	"crypto/sha1"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/fsm/internal/script"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/resp"
)

func sha(source string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(source))) }

// padded returns source with a comment that brings it to a length.
func padded(source string, length int) string {
	return source + "--" + strings.Repeat("x", length-len(source)-len("--"))
}

// paddedHeader is padded for a source with a shebang. It pads that line, which the
// slow Lua scanner never sees.
func paddedHeader(source string, length int) string {
	return strings.Replace(source, "\n", strings.Repeat(" ", length-len(source))+"\n", 1)
}

func expect(t *testing.T, node *fsmtest.Node, want string, args ...string) {
	t.Helper()
	if reply := node.Call(args...); !strings.Contains(reply, want) {
		t.Errorf("%.60q gave %.200s, want %s", args, reply, want)
	}
}

func TestFullCacheEvictsTheOldestEvaluatedScript(t *testing.T) {
	t.Parallel()
	node := fsmtest.NewNode(t, 1)
	source := func(i int) string { return "return " + strconv.Itoa(i) }
	node.Call("SCRIPT", "LOAD", source(0))
	node.Call("EVAL", source(1), "0")
	node.Call("SCRIPT", "LOAD", source(1))
	for i := 2; i < script.MaxScripts; i++ {
		node.Call("EVAL", source(i), "0")
	}
	firstFour := []string{"SCRIPT", "EXISTS", sha(source(0)), sha(source(1)), sha(source(2)), sha(source(3))}
	expect(t, node, "[1 1 1 1]", firstFour...)
	checkColdNode(t, node, "EVAL", source(-1), "0")
	expect(t, node, "[1 1 0 1]", firstFour...)
	expect(t, node, "-NOSCRIPT", "EVALSHA", sha(source(2)), "0")
	if held := node.Stats().Scripts; held != script.MaxScripts {
		t.Errorf("the cache holds %d scripts", held)
	}
}

func TestCacheIsBoundedInBytes(t *testing.T) {
	t.Parallel()
	const fit = script.MaxScriptBytes / compile.MaxSourceBytes
	node := fsmtest.NewNode(t, 1)
	source := func(i int) string { return paddedHeader("#!lua\nreturn "+strconv.Itoa(i), compile.MaxSourceBytes) }
	for i := range fit {
		node.Call("SCRIPT", "LOAD", source(i))
	}
	expect(t, node, "[1 1]", "SCRIPT", "EXISTS", sha(source(0)), sha(source(fit-1)))
	node.Call("SCRIPT", "LOAD", "return 1")
	expect(t, node, "[0 1]", "SCRIPT", "EXISTS", sha(source(0)), sha(source(1)))
	expect(t, node, "longer than", "SCRIPT", "LOAD", source(0)+" ")
}

func TestLibrariesAreBounded(t *testing.T) {
	t.Parallel()
	node := fsmtest.NewNode(t, 1)
	for i := range script.MaxLibraries {
		expect(t, node, `"l`, "FUNCTION", "LOAD", library("l"+strconv.Itoa(i), ""))
	}
	expect(t, node, "at most", "FUNCTION", "LOAD", library("extra", ""))
	expect(t, node, `"l0"`, "FUNCTION", "LOAD", "REPLACE", library("l0", "return 1"))

	node.Call("FUNCTION", "FLUSH")
	for i := range script.MaxLibraryBytes / compile.MaxSourceBytes {
		expect(t, node, `"l`, "FUNCTION", "LOAD", paddedHeader(library("l"+strconv.Itoa(i), ""), compile.MaxSourceBytes))
	}
	expect(t, node, "at most", "FUNCTION", "LOAD", library("extra", ""))

	node.Call("FUNCTION", "FLUSH")
	const many = "#!lua name=l\nfor i = 1, %d do redis.register_function('f' .. i, function() end) end"
	expect(t, node, "too many functions", "FUNCTION", "LOAD", fmt.Sprintf(many, 1025))
	expect(t, node, `"l"`, "FUNCTION", "LOAD", fmt.Sprintf(many, 1024))
	expect(t, node, "too much memory", "FUNCTION", "LOAD", "#!lua name=m\nlocal s = ('x'):rep(2^24)")
	expect(t, node, "timeout", "FUNCTION", "LOAD", "#!lua name=m\nwhile true do end")
}

func TestSourceThatWouldStallTheCompilerIsRefused(t *testing.T) {
	t.Parallel()
	numbers := func(count int) string {
		var list strings.Builder
		for i := range count {
			fmt.Fprintf(&list, "%d,", i)
		}
		return "return #{" + list.String() + "}"
	}
	node := fsmtest.NewNode(t, 1)
	for source, want := range map[string]string{
		padded("return 1", compile.MaxSourceBytes):   "1",
		padded("return 1", compile.MaxSourceBytes+1): "longer than",
		numbers(2000):                           "2000",
		numbers(20000):                          "too complex",
		"return 1" + strings.Repeat("+1", 300):  "301",
		"return 1" + strings.Repeat("+1", 1000): "too many syntax levels",
		strings.Repeat("do ", 50_000) + strings.Repeat("end ", 50_000): "too many syntax levels",
		"return #{" + strings.Repeat("function() end,", 4096) + "}":    "more than 4096 functions",
		strings.Repeat("local a ", 201):                                "too many local variables",
		"goto done ::done::":                                           "no goto",
	} {
		expect(t, node, want, "EVAL", source, "0")
	}
}

// BenchmarkEvalSHA applies a lock's release, as a hundred commands to an entry.
func BenchmarkEvalSHA(b *testing.B) {
	const source, perEntry = "if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) end return 0", 100
	node := fsmtest.NewNode(b, 1)
	node.Call("SCRIPT", "LOAD", source)
	node.Call("SET", "lock", "another owner")
	r := &fsm.Request{}
	for range perEntry {
		r.Commands = resp.AppendCommand(r.Commands, "EVALSHA", sha(source), "1", "lock", "owner")
	}
	b.ReportAllocs()
	for done := 0; done < b.N; done += perEntry {
		r.Reply.Buf, r.Ends = r.Reply.Buf[:0], r.Ends[:0]
		node.Write(r)
	}
}
