package script_test

import (
	"crypto/sha1"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/fsm/internal/script"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/internal/base/level"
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

func numbers(count int) string {
	var list strings.Builder
	for i := range count {
		fmt.Fprintf(&list, "%d,", i)
	}
	return "return #{" + list.String() + "}"
}

// filled returns the longest source that has a part repeated between two others.
func filled(start, part, end string) string {
	return start + strings.Repeat(part, (compile.MaxSourceBytes-len(start)-len(end))/len(part)) + end
}

func TestAnySourceIsCompiledOrRefusedInBoundedMemory(t *testing.T) {
	const maxBytes, tooDeep = 300 * compile.MaxSourceBytes, "too many syntax levels"
	node := fsmtest.NewNode(t, 1)
	for source, want := range map[string]string{
		filled("", "#", ""):                                            "unexpected symbol",
		filled("return ", "#", "''"):                                   tooDeep,
		filled("return ", "(", ""):                                     tooDeep,
		filled("return ", "{", ""):                                     tooDeep,
		filled("return 2", "^2", ""):                                   tooDeep,
		filled("", "do ", ""):                                          tooDeep,
		filled("return ''", "..''", ""):                                "too complex",
		filled("a", ",a", "=1"):                                        "too complex",
		filled("local a", ",a", ""):                                    "more than 200 local variables",
		filled("return [", "=", "[]"):                                  "unfinished long string",
		filled("local a = 0 return a", "+a", "+7"):                     "7",
		filled("local a = {7} a.a = a return a", ".a", "[1]"):          "7",
		filled("local a return ", "a or ", "7"):                        "7",
		filled("local a if a then ", "elseif a then ", "end return 7"): "7",
		filled("local t = {", "function() end,", "} return 7"):         "7",
		filled("local n = 0 for i = 1, 2 do ", "n = n * 1 ", "n = n + 3.5 end return n"): "7",
		filled("local n = 0 while n < 7 do ", "n = n * 1 ", "n = n + 3.5 end return n"):  "7",
		numbers(100_000): "100000",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		expect(t, node, want, "EVAL", source, "0")
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > maxBytes*runsAt(level.Max) {
			t.Errorf("%.30q allocated %d bytes", source, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestSourceThatWouldStallTheCompilerOfLevel1IsRefused(t *testing.T) {
	t.Parallel()
	node := nodeAt(t, level.First)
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
