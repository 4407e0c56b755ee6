package script_test

import (
	"sort"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// observe stores all that a run can learn about its machine, then counts up to a
// number, or until it is stopped, which shows exactly what it was charged.
const observe = `
	local seen = {tostring({}), tostring(type), math.random(1e9, 2e9), collectgarbage('count'), cjson.encode(math.pi), type(redis.call('get', 'none'))}
	for _, library in ipairs{_G, redis, string, table, math, cjson, getfenv()} do
		for name in pairs(library) do seen[#seen + 1] = name:match('%a+') end
	end
	collectgarbage()
	redis.call('set', 'seen', table.concat(seen, ' ') .. collectgarbage('count'))
	for i = 1, redis.call('get', 'rounds') do end`

// meddle changes all that a run can change.
const meddle = `
	for i = 1, 5 do tostring({}) end
	math.randomseed(1); cjson.encode_number_precision(2); redis.setresp(3)
	coroutine.wrap(function() coroutine.yield() end)()
	local function overflow(...) overflow(1, ...) end
	local values = {('x'):rep(7000):byte(1, -1)}
	local finish = ARGV[1] and function() overflow(unpack(values)) end or function() end
	setfenv(1, {})
	finish()`

// checkColdNode runs a command on a node, and on one that starts from its
// snapshot, and compares the states that they reach.
func checkColdNode(t *testing.T, warm *fsmtest.Node, args ...string) string {
	t.Helper()
	cold := fsmtest.NewMachine(t)
	if err := cold.Restore(fsmtest.LoadKeys(warm.Freeze())); err != nil {
		t.Fatal(err)
	}
	r := &fsm.Request{Commands: resp.AppendCommand(nil, args...)}
	warm.Write(r)
	if warm.Feed(cold); cold.Freeze().Digest() != warm.Freeze().Digest() {
		t.Errorf("%.100q depends on earlier runs:\n%s", args, fsmtest.Difference(warm.Machine, cold))
	}
	return fsmtest.FormatReplies(r.Reply.Buf)
}

// mostRounds finds the highest value of the key rounds with which a command finishes.
func mostRounds(node *fsmtest.Node, args ...string) int {
	return sort.Search(1<<19, func(n int) bool {
		node.Call("SET", "rounds", strconv.Itoa(n))
		return strings.Contains(node.Call(args...), steps)
	}) - 1
}

func TestWarmAndColdNodesAgree(t *testing.T) { atEachLevel(t, testWarmAndCold) }

func testWarmAndCold(t *testing.T, l level.Level) {
	node := budgeted(t, l, 300_000, 64<<20)
	node.Call("FUNCTION", "LOAD", library("observe", observe))
	for _, command := range [][]string{{"EVAL", observe, "0"}, {"FCALL", "observe", "0"}} {
		most := mostRounds(node, command...)
		for _, earlier := range [][]string{{"EVAL", meddle, "0"}, {"EVAL", meddle, "0", "overflow"}, {"PING"}} {
			for rounds, stops := range map[int]bool{most: false, most + 1: true} {
				node.Call("SET", "rounds", strconv.Itoa(rounds))
				node.Call(earlier...)
				node.Call("DEL", "seen")
				if reply := checkColdNode(t, node, command...); most < 1 || strings.Contains(reply, steps) != stops {
					t.Fatalf("%d rounds, of at most %d, gave %s", rounds, most, reply)
				}
			}
		}
	}
	node.CheckRoutes()
}

// A node that has no client to answer must stop where the one that has does.
func TestAReplyThatIsDiscardedCountsAllTheSame(t *testing.T) {
	node := budgeted(t, level.Second, 1<<30, 1<<20)
	if reply := checkColdNode(t, node, "EVAL", "local s = ('x'):rep(3e5); redis.call('set', 'k', 1); return {s, s, s, s}", "0"); !strings.Contains(reply, memory) {
		t.Errorf("%.100s", reply)
	}
}

// Prices decide whether a script finishes. A change to
// one, or to the code that gopher-lua generates, would make two releases diverge.
func TestPricesNeverChange(t *testing.T) {
	const source = `
		local echo = coroutine.wrap(function(...) while true do coroutine.yield(select('#', ...)) end end)
		for i = 1, 200 do
			local t = {i, name = 'n' .. i, ('a b c'):gsub('%a', string.upper)}
			table.sort(t, function(a, b) return tostring(a) < tostring(b) end)
			local packed = cmsgpack.pack(cjson.decode(cjson.encode(t))) .. struct.pack('>d', i ^ 0.5 % 1)
			pcall(error, ('%5d'):format(echo(unpack(t))))
			redis.call('set', 'k', packed); redis.call('bitcount', 'k'); redis.call('scan', 0, 'count', 3)
		end
		redis.call('set', 'bytes', collectgarbage('count') * 1024)`
	node := budgeted(t, level.First, 400_000, 8<<20)
	expect(t, node, steps, "EVAL", source+"\n\t\twhile true do redis.call('incr', 'left') end", "0")
	expect(t, node, `["993779" "1490"]`, "MGET", "bytes", "left")

	node = budgeted(t, level.Second, 400_000, 8<<20)
	if most := mostRounds(node, "EVAL", source+" for i = 1, redis.call('get', 'rounds') do end", "0"); most != 196050 {
		t.Errorf("%d steps were left at level 2", most)
	}
	expect(t, node, `"214865"`, "GET", "bytes")
}

func TestEachCallFindsItsLibraryAsItWasLoaded(t *testing.T) { atEachLevel(t, testLibraryVariables) }

func testLibraryVariables(t *testing.T, l level.Level) {
	for name, parts := range map[string]struct{ setUp, call, want string }{
		"variable":    {"local n = 0", "n = n + 1; return n", "1"},
		"table":       {"local t = {n = {0}}", "t.n[1] = t.n[1] + 1; return t.n[1]", "1"},
		"list":        {"local t = {2, 1}", "local first = t[1]; table.sort(t); return first", "2"},
		"metatable":   {"local t = {}", "local had = getmetatable(t); setmetatable(t, t); return had and 1 or 0", "0"},
		"iterator":    {"local digits = ('123'):gmatch('.')", "return tonumber(digits())", "1"},
		"environment": {"local function f() return redis and 1 or 2 end", "local n = f(); setfenv(f, {}); return n", "1"},
		"failed call": {"local t = {0}", "t[1] = t[1] + 1; error({err = 'N ' .. t[1]})", "-N 1"},
	} {
		node := nodeAt(t, l)
		node.Call("FUNCTION", "LOAD", "#!lua name=l\n"+parts.setUp+
			"\nredis.register_function{function_name = 'f', flags = {'no-writes'}, callback = function() "+parts.call+" end}")
		for _, command := range []string{"FCALL", "FCALL_RO", "FCALL"} {
			if reply, _, _ := strings.Cut(node.Call(command, "f", "0"), " script:"); reply != parts.want {
				t.Errorf("%s: %s gave %s, want %s", name, command, reply, parts.want)
			}
		}
	}
}

func TestScriptsDoNotKeepTheirEnvironment(t *testing.T) {
	const source = "local had = redis and 1; setfenv(1, {}); return had"
	node := fsmtest.NewNode(t, 1)
	if first, second := node.Call("EVAL", source, "0"), node.Call("EVAL", source, "0"); first != "1" || second != "1" {
		t.Errorf("the runs gave %s and %s", first, second)
	}
}

func TestReadOnlyScriptsStayOutOfTheLog(t *testing.T) {
	const source = "return redis.call('get', KEYS[1])"
	node := fsmtest.NewNode(t, 1)
	node.Call("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function{function_name = 'f', flags = {'no-writes'}, callback = function(KEYS) "+source+" end}")
	node.Call("FUNCTION", "LOAD", library("writer", "return 1"))
	node.Call("SET", "k", "v", "PX", "100")
	check := func(wantEntries int, want string, args ...string) {
		t.Helper()
		before, r := len(node.Entries), &fsm.Request{Commands: resp.AppendCommand(nil, args...)}
		if !node.Read(r, node.Now) {
			node.Write(r)
		}
		if reply, entries := fsmtest.FormatReplies(r.Reply.Buf), len(node.Entries)-before; reply != want || entries != wantEntries {
			t.Errorf("%q gave %s with %d entries, want %s with %d", args, reply, entries, want, wantEntries)
		}
	}
	check(1, `"v"`, "EVAL_RO", source, "1", "k") // to be cached
	check(0, `"v"`, "EVAL_RO", source, "1", "k")
	check(0, `"v"`, "EVALSHA_RO", sha(source), "1", "k")
	check(0, `"v"`, "FCALL_RO", "f", "1", "k")
	check(0, `"v"`, "FCALL", "f", "1", "k")
	check(1, "1", "FCALL", "writer", "0")
	node.Now += 200
	check(1, "nil", "EVALSHA_RO", sha(source), "1", "k") // to expire the key

	stale := &fsm.Request{Commands: resp.AppendCommand(nil, "EVAL_RO", "return 7", "0")}
	if node.ReadStale(stale, node.Now); string(stale.Reply.Buf) != ":7\r\n" {
		t.Errorf("a stale read gave %q", stale.Reply.Buf)
	}
	node.CheckRoutes()
}
