package script_test

import (
	"crypto/sha1"
	"fmt"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func TestScriptsAndLibrariesOutlastARiseOfTheLevel(t *testing.T) {
	const holes = "local t = {}; t[1] = 1; t[2] = 2; t[4] = 4; return #t"
	// Only level 1 finds no length in this table.
	const leansOnLevel1 = "#!lua name=old\nlocal t = {}; t[1] = 1; t[2] = 2; t[4] = 4\nif #t == 2 then redis.register_function('old', function() return 7 end) end"
	node := nodeAt(t, level.First)
	node.Call("SCRIPT", "LOAD", holes)
	node.Call("FUNCTION", "LOAD", library("holes", holes))
	node.Call("FUNCTION", "LOAD", leansOnLevel1)
	for _, at := range []struct {
		level  level.Level
		length string
	}{{level.First, "2"}, {level.Second, "4"}} {
		node.EntryLevel = at.level
		node.Write()
		for _, command := range [][]string{{"EVALSHA", sha(holes), "0"}, {"EVAL", holes, "0"}, {"FCALL", "holes", "0"}} {
			if reply := checkColdNode(t, node, command...); reply != at.length {
				t.Errorf("%s at level %d gave %s", command[0], at.level, reply)
			}
		}
		if reply := checkColdNode(t, node, "FCALL", "old", "0"); reply != "7" {
			t.Errorf("the old library at level %d gave %s", at.level, reply)
		}
	}
	expect(t, node, "No functions registered", "FUNCTION", "LOAD", "REPLACE", leansOnLevel1)
	node.CheckRoutes()
}

// These differ from Redis, or are left open by Lua, and scripts may have come to rely on them.
func TestWhatLevel1PromisedStillHolds(t *testing.T) {
	atEachLevel(t, func(t *testing.T, l level.Level) {
		const keys = "local function keys(t) local s = ''; for k in pairs(t) do s = s .. k .. ' ' end; return s end; "
		node := nodeAt(t, l)
		for source, want := range map[string]string{
			"return cjson.encode{z = 1, a = 2, m = {y = 1, b = 2}}":                                         `{\"z\":1,\"a\":2,\"m\":{\"y\":1,\"b\":2}}`,
			"local t = {c = 1, b = 1, a = 1}; t[1] = 1; return keys(t)":                                     "1 c b a ",
			"local t = {[3] = 1, x = 1, [2] = 1, [9] = 1, [1] = 1}; return keys(t)":                         "1 2 3 x 9 ",
			"local t = {}; for i = 40, 1, -1 do t['k' .. i] = 1; t['k' .. i + 4] = nil end; return keys(t)": `"k4 k3 k2 k1 "`,
			"local t = {'bb', 'a', 'ab', 'b'}; table.sort(t, function(a, b) return #a < #b end); return t":  `["a" "b" "bb" "ab"]`,
			"return coroutine.wrap(function() pcall(coroutine.yield, 7) end)()":                             "7",
			"local function f(n) return n == 0 or select(2, pcall(f, n - 1)) end; return f(1000)":           "1",
			"return tostring({}) .. tostring(0/0)":                                                          "table: 0x00000001nan",
			"local f = type\n(7) return f":                                                                  "number",
		} {
			expect(t, node, want, "EVAL", keys+source, "0")
		}
	})
}

func TestKeysAreVisitedInTheOrderOfLevel1(t *testing.T) {
	const source = `
		math.randomseed(ARGV[1])
		local t, keys, seen = {}, {}, {}
		for i = 1, 300 do
			local choice = math.random(6)
			if choice == 1 then
				t[#t + 1] = i
			elseif choice <= 4 then
				keys[#keys + 1] = ({'k' .. i, -i, i + 0.5})[choice - 1]
				t[keys[#keys]] = i
			elseif #keys > 0 then
				t[table.remove(keys, math.random(#keys))] = nil
			end
			for key in pairs(t) do seen[#seen + 1] = key end
		end
		return redis.sha1hex(table.concat(seen, ' '))`
	first, second := nodeAt(t, level.First), nodeAt(t, level.Second)
	for seed := range 10 {
		args := []string{"EVAL", source, "0", strconv.Itoa(seed)}
		if want, got := first.Call(args...), second.Call(args...); got != want || got[0] == '-' {
			t.Errorf("seed %d gave %s, want %s", seed, got, want)
		}
	}
}

func TestNegativeZeroReachesACommandAsZero(t *testing.T) {
	const source = "return redis.call('incrby', 'k', -tonumber('0')) + 7"
	node := nodeAt(t, level.First)
	expect(t, node, "not an integer", "EVAL", source, "0")
	node.EntryLevel = level.Second
	expect(t, node, "7", "EVAL", source, "0")
}

// The sum is what this test gives at release 0.1.0. Each script runs many times, and then
// counts until it is stopped, so that a step or a byte more or less changes it.
func TestLevel1ChargesWhatItsReleaseDid(t *testing.T) {
	const measure = `
		local f = loadstring(ARGV[1], '=case')
		for i = 1, 70 do pcall(f) end
		redis.call('mset', 'bytes', collectgarbage('count'), 'left', 0)
		while true do redis.call('incr', 'left') end`
	t.Parallel()
	node, sum := budgeted(t, level.First, 200_000, 64<<20), sha1.New()
	for _, source := range append(corpus(t, "language.lua"), corpus(t, "libraries.lua")...) {
		fmt.Fprintln(sum, node.Call("EVAL", measure, "0", source), node.Call("MGET", "bytes", "left"))
	}
	if got, want := fmt.Sprintf("%x", sum.Sum(nil)), "c7bbbb5f591f3e6f49ae9e9c53692d9920b34ba0"; got != want {
		t.Errorf("the charges sum to %s, want %s", got, want)
	}
}
