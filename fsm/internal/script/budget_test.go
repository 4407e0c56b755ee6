package script_test

import (
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/fsm/internal/script"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

const (
	steps  = "(" + script.MaxStepsSetting + ")"
	memory = "(" + script.MaxMemorySetting + ")"
	stack  = "ERR stack overflow"
)

// big is a string of 256 KiB, and wide is a list of 7,000 values.
const bombPrelude = "local big = ('x'):rep(2^18); local wide = {big:byte(1, 7000)}; "

// bombs would each take hours or gigabytes if they were not charged for what they do.
func bombs() map[string]struct{ source, limit string } {
	return map[string]struct{ source, limit string }{
		"loop":                  {"while true do end", steps},
		"tail calls":            {"local function f() return f() end f()", steps},
		"loop in pcall":         {"while true do pcall(function() while true do end end) end", steps},
		"loop in a handler":     {"while true do xpcall(error, function() while true do end end) end", steps},
		"loop in a coroutine":   {"while true do coroutine.resume(coroutine.create(function() while true do end end)) end", steps},
		"loop in a metamethod":  {"return setmetatable({}, {__index = function() while true do end end}).x", steps},
		"errors":                {"while true do pcall(error) end", steps},
		"errors far down":       {"local function f(n) if n > 0 then f(n - 1) end while true do pcall(error, 'x', 1e4) end end f(1e4)", steps},
		"commands":              {"while true do redis.call('echo', 1) end", steps},
		"slow commands":         {"redis.call('rpush', 'l', unpack(wide)); while true do redis.call('lrem', 'l', 0, 'y') end", steps},
		"backtracking":          {"return ('a'):rep(60):match(('a*'):rep(30) .. 'b')", steps},
		"long sets":             {"return big:find('[' .. big .. ']*y')", steps},
		"searches":              {"while true do big:find('y', 1, true) end", steps},
		"comparisons":           {"local other = big:upper():lower(); while big == other and big <= other do end", steps},
		"hashing":               {"local t = {}; for i = 1, 20 do t['k' .. i] = i end; while not t[big] do end", steps},
		"conversions":           {"local zeros = ('0'):rep(2^18); while zeros + 1 do end", steps},
		"varargs":               {"local function f(...) while true do type(...) end end f(unpack(wide))", steps},
		"shifting":              {"while true do table.insert(wide, 1, table.remove(wide, 1)) end", steps},
		"holes":                 {"for i = 1, 6999 do wide[i] = nil end; while next(wide) do end", steps},
		"sorting":               {"while true do table.sort(wide) end", steps},
		"empty matches":         {"while true do big:gsub('', '') end", steps},
		"digests":               {"while true do redis.sha1hex(big) end", steps},
		"logging":               {"while true do redis.log(redis.LOG_DEBUG, 'x') end", steps},
		"compiling":             {"local source = ('a = 1 '):rep(1000); while true do loadstring(source) end", steps},
		"colliding keys":        {"local t = {}; for i = 1, 1e9 do t[1 + i * (2^32 - 1) * 2^-52] = i end", steps},
		"long returns":          {"local f = loadstring('local f, n = ...; if n > 0 then f(f, n - 1) end ' .. ('n = -n '):rep(400)); while true do f(f, 1e4) end", steps},
		"remainders":            {"while true do math.fmod(1e308, 3e-300) end", steps},
		"doubling":              {"while true do big = big .. big end", memory},
		"doubling in pcall":     {"while true do pcall(function() big = big .. big end) end", memory},
		"rep":                   {"return big:rep(1e15)", memory},
		"gsub":                  {"return big:gsub('.', big)", memory},
		"format":                {"for i = 1, 7000 do wide[i] = big end; return ('%s'):rep(7000):format(unpack(wide))", memory},
		"concat":                {"return table.concat(wide, big)", memory},
		"lists":                 {"local all = {}; for i = 1, 1e9 do all[i] = {unpack(wide)} end", memory},
		"keys":                  {"big = big:rep(24); local t = {}; for i = 1, 1e9 do t[-i] = i end", memory},
		"closures":              {"big = big:rep(16); local f; while true do local g = f; f = function() return g end end", memory},
		"coroutines":            {"while true do coroutine.wrap(function() coroutine.yield() end)() end", memory},
		"json":                  {"local t = {big}; for i = 1, 60 do t = {t, t} end; return cjson.encode(t)", memory},
		"sparse json":           {"cjson.encode_sparse_array(false, 0); return cjson.encode({[2^31 - 1] = 1})", steps},
		"msgpack":               {"local t = {big}; for i = 1, 14 do t = {t, t, t, t} end; return cmsgpack.pack(t)", memory},
		"struct":                {"while true do struct.pack('c0c0', big, big) end", memory},
		"reply":                 {"local t = {big}; for i = 1, 60 do t = {t, t} end; return t", memory},
		"command replies":       {"redis.call('set', 'k', big); for i = 1, 7000 do wide[i] = 'k' end; redis.pcall('mget', unpack(wide))", memory},
		"stored values":         {"for i = 1, 1e9 do redis.call('set', i, big) end", memory},
		"stored zeros":          {"for i = 1, 1e9 do redis.call('setrange', i, 2^20, 'x') end", memory},
		"recursion":             {"local function f() f() end pcall(f)", stack},
		"recursion in pcall":    {"local function f() pcall(f) end f()", stack},
		"recursion in indexing": {"local t = setmetatable({}, {__index = function(t) return t.x end}); pcall(function() return t.x end)", stack},
		"recursion of varargs":  {"local function f(...) f(1, ...) end pcall(f, unpack(wide))", stack},
		"coroutine recursion":   {"local function f() f() end coroutine.resume(coroutine.create(f))", stack},
	}
}

// limitAt returns the limit that a bomb meets at a level. From level 2 on, garbage and
// stored values are not the script's memory, and as in Redis it can catch a stack overflow.
func limitAt(l level.Level, name, atFirst string) string {
	switch {
	case l == level.First:
		return atFirst
	case slices.Contains([]string{"coroutines", "struct", "stored values", "stored zeros", "json", "gsub"}, name):
		return steps
	case name == "long sets" || name == "recursion of varargs":
		return memory
	case atFirst == stack:
		return ""
	}
	return atFirst
}

func nodeAt(t testing.TB, l level.Level) *fsmtest.Node {
	node := fsmtest.NewNode(t, 1)
	node.EntryLevel = l
	return node
}

func atEachLevel(t *testing.T, test func(t *testing.T, l level.Level)) {
	for l := level.First; l <= level.Max; l++ {
		t.Run("level "+strconv.Itoa(int(l)), func(t *testing.T) { test(t, l) })
	}
}

func budgeted(t testing.TB, l level.Level, maxSteps, maxBytes int) *fsmtest.Node {
	node := nodeAt(t, l)
	reply := node.Call(fsm.SetSettings, script.MaxStepsSetting, strconv.Itoa(maxSteps), script.MaxMemorySetting, strconv.Itoa(maxBytes))
	if reply != "+OK" {
		t.Fatal(reply)
	}
	return node
}

// runsAt returns how often a long script is started: from level 2 on, once under the lock and again on a fork.
func runsAt(l level.Level) uint64 { return uint64(min(l, level.Second)) }

func TestBombsStopAtTheirLimit(t *testing.T) { atEachLevel(t, testBombs) }

func testBombs(t *testing.T, l level.Level) {
	const maxBytes = 8 << 20
	node := budgeted(t, l, 1_000_000, maxBytes)
	for name, bomb := range bombs() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		reply := node.Call("EVAL", bombPrelude+bomb.source, "0")
		runtime.ReadMemStats(&after)
		if limit := limitAt(l, name, bomb.limit); strings.HasPrefix(reply, "-ERR") != (limit != "") || !strings.Contains(reply, limit) {
			t.Errorf("%s: %.200s, want %s", name, reply, limit)
		}
		// Garbage that a step pays for, such as an error's, is not charged as memory.
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 16*maxBytes*runsAt(l) {
			t.Errorf("%s allocated %d bytes", name, allocated)
		}
		if reply := node.Call("EVAL", "return redis.call('flushall')", "0"); reply != "+OK" {
			t.Fatalf("after %s: %s", name, reply)
		}
	}
	if panics := node.Stats().Panics; panics > 0 {
		t.Errorf("%d commands panicked", panics)
	}
}

// Each command here goes through a thousand elements for a short reply. Its loop
// would end without a charge for them too, but on a large key only after hours.
func TestALoopCannotRepeatASlowCommandForLong(t *testing.T) { atEachLevel(t, testSlowCommands) }

func testSlowCommands(t *testing.T, l level.Level) {
	const size, maxSteps = 1000, 20_000
	node := nodeAt(t, l)
	expect(t, node, "+OK", "EVAL", `
		for i = 1, ARGV[1] do
			redis.call('set', i, i); redis.call('hset', 'h', i, i); redis.call('sadd', 's', i)
			redis.call('geoadd', 'z', i / 100, 0, i); redis.call('xadd', 'x', i, 'f', 'v')
		end
		redis.call('xgroup', 'create', 'x', 'g', 0); redis.call('xreadgroup', 'group', 'g', 'c', 'streams', 'x', '>')
		return {ok = 'OK'}`, "0", strconv.Itoa(size))
	node.Call(fsm.SetSettings, script.MaxStepsSetting, strconv.Itoa(maxSteps))
	repeat := func(want, command string) {
		const loop = "for i = 1, ARGV[1] do redis.call(unpack(ARGV, 2)) end return 'done'"
		expect(t, node, "done", append([]string{"EVAL", loop, "0", "1"}, strings.Fields(command)...)...)
		expect(t, node, want, append([]string{"EVAL", loop, "0", strconv.Itoa(maxSteps/size + 1)}, strings.Fields(command)...)...)
	}
	for _, command := range []string{
		"KEYS none", "SCAN 0 MATCH none COUNT 9999",
		"HSCAN h 0 MATCH none COUNT 9999", "SSCAN s 0 COUNT 1 COUNT 9999 MATCH none", "ZSCAN z 0 MATCH none COUNT 9999",
		"GEOSEARCH z FROMMEMBER 1 BYRADIUS 9999 km COUNT 1", "GEORADIUS_RO z 0 0 9999 km COUNT 1",
		"ZRANGESTORE copy z 0 -1", "XPENDING x g IDLE 1 - + 1", "XAUTOCLAIM x g c 1 - COUNT 9999",
	} {
		repeat(steps, command)
	}
	for _, command := range []string{"SCAN 0 MATCH none COUNT 5", "HSCAN h 0 MATCH none", "ZRANGESTORE copy z 0 1"} {
		repeat("done", command)
	}
}

func TestASlowPatternIsPricedByTheNamesThatItMeets(t *testing.T) {
	node := budgeted(t, level.Second, 100_000, 8<<20)
	name, pattern := strings.Repeat("a", 2000), "*"+strings.Repeat("a", 1000)+"b"
	node.Call("SET", name, "1")
	node.Call("HSET", "h", name, "1")
	node.Call("SADD", "s", name)
	node.Call("ZADD", "z", "1", name)
	for _, command := range []string{"KEYS", "SCAN 0 MATCH", "HSCAN h 0 MATCH", "SSCAN s 0 MATCH", "ZSCAN z 0 MATCH"} {
		call := append([]string{"EVAL", "redis.call(unpack(ARGV)) return 'done'", "0"}, strings.Fields(command)...)
		expect(t, node, steps, append(call, pattern)...)
		expect(t, node, "done", append(call, pattern[1:]+"*")...)
	}
}

func TestOnlyLiveMemoryCounts(t *testing.T) {
	node := budgeted(t, level.Second, 1<<40, 4<<20)
	node.Call("SET", "doc", strings.Repeat("x", 100_000))
	for source, want := range map[string]string{
		"for i = 1, 1500 do local doc = redis.call('get', 'doc') end":                                           "nil",
		"for i = 1, 1e5 do local t = {i, 'k' .. i, function() return i end} end":                                "nil",
		"for i = 1, 2000 do coroutine.wrap(function() coroutine.yield() end)() end":                             "nil",
		"local doc, t = redis.call('get', 'doc'), {}; for i = 1, 1e5 do t[i] = doc end":                         "nil",
		"local t = {}; for i = 1, 500 do t[i] = redis.call('get', 'doc'):sub(1, 99) end":                        "nil",
		"for i = 1, 9 do local t = {}; for j = 1, 20 do t[j] = redis.call('get', 'doc') end end":                "nil",
		"local t = {}; for i = 1, 50 do t[i] = redis.call('get', 'doc') end":                                    memory,
		"local t = {}; for i = 1, 50 do t[i] = redis.call('get', 'doc'):gmatch('.') end":                        memory,
		"local t = {}; for i = 1, 50 do t = setmetatable({redis.call('get', 'doc')}, t) end":                    memory,
		"local t = {}; for i = 1, 50 do t[i] = loadstring('return [[' .. redis.call('get', 'doc') .. ']]') end": memory,
		"local function f(n) return redis.call('get', 'doc'), n > 0 and f(n - 1) end; f(50)":                    memory,
		"local function f(n) return redis.call('get', 'doc'), n > 0 and coroutine.wrap(f)(n - 1) end; f(50)":    memory,
		"local t = {}; for i = 1, 2000 do t[i] = coroutine.wrap(function() coroutine.yield() end); t[i]() end":  memory,
		"cjson.decode('[' .. ('{},'):rep(1e5) .. '{}]')":                                                        memory,
		"cmsgpack.unpack('\\221\\0\\2\\0\\0' .. ('\\144'):rep(2^17))":                                           memory,
	} {
		expect(t, node, want, "EVAL", source, "0")
	}
}

func TestAStoppedScriptLeavesNothing(t *testing.T) {
	node := budgeted(t, level.Second, 1_000_000, 4<<20)
	expect(t, node, steps, "EVAL", "redis.call('set', 'k', 1); while true do end", "0")
	expect(t, node, memory, "EVAL", "redis.call('set', 'k', 1); return ('x'):rep(1e7)", "0")
	expect(t, node, "nil", "GET", "k")
	expect(t, node, "failed", "EVAL", "redis.call('set', 'k', 1); error('failed')", "0")
	expect(t, node, `"1"`, "GET", "k")
	node.CheckRoutes()
}

// BenchmarkBombs shows whether any step takes much longer than an instruction.
func BenchmarkBombs(b *testing.B) {
	const maxSteps = 10_000_000
	for name, bomb := range bombs() {
		b.Run(name, func(b *testing.B) {
			start := processTime(b)
			for b.Loop() {
				budgeted(b, level.Max, maxSteps, 64<<20).Call("EVAL", bombPrelude+bomb.source, "0")
			}
			b.ReportMetric(float64(processTime(b)-start)/float64(b.N)/maxSteps, "cpu-ns/step")
		})
	}
}

func TestOrdinaryWorkIsCheap(t *testing.T) { atEachLevel(t, testOrdinaryWork) }

func testOrdinaryWork(t *testing.T, l level.Level) {
	node := budgeted(t, l, 1_000_000, 8<<20)
	for source, want := range map[string]string{
		"local s = ''; for i = 1, 20000 do s = s .. 'ten bytes.' end; return #s":                        "200000",
		"local t = {}; t[6e7] = 1; t[2^40] = 2; return t[6e7] + t[2^40]":                                "3",
		"local n = 0; for i = 1, 50 do n = n + coroutine.wrap(function() return 1 end)() end; return n": "50",
		"local t = {}; for i = 1, 9000 do t['k' .. i] = i; t['k' .. i - 1] = nil end; return next(t)":   `"k9000"`,
	} {
		if got := node.Call("EVAL", source, "0"); got != want {
			t.Errorf("%s: %s, want %s", source, got, want)
		}
	}
}

func TestSuspendedCoroutinesEndWithTheRun(t *testing.T) { atEachLevel(t, testSuspendedCoroutines) }

func testSuspendedCoroutines(t *testing.T, l level.Level) {
	const source = `for i = 1, 100 do
		coroutine.wrap(function() pcall(coroutine.wrap(function() coroutine.yield() end)); pcall(coroutine.yield); redis.call('set', 'late', 1) end)()
	end`
	node, before := nodeAt(t, l), runtime.NumGoroutine()
	node.Call("EVAL", source, "0")
	if reply := node.Call("EVAL", source+" error('failed', 0)", "0"); !strings.HasPrefix(reply, "-ERR failed") {
		t.Error(reply)
	}
	if after := runtime.NumGoroutine(); after > before+10 {
		t.Errorf("%d goroutines became %d", before, after)
	}
	if reply := node.Call("EXISTS", "late"); reply != "0" {
		t.Error("a coroutine ran on after its script")
	}
}
