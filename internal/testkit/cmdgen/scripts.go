package cmdgen

import (
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
)

func scriptFamily() family {
	const (
		relay = "return redis.pcall(unpack(ARGV))"
		// These take one key and one value.
		swap    = "local old = redis.call('get', KEYS[1]); redis.call('set', KEYS[1], ARGV[1]); return {old, #ARGV[1]}"
		halfway = "redis.call('append', KEYS[1], ARGV[1]); redis.call('incr', KEYS[1]); return redis.call('lpush', KEYS[1], 1)"
		encode  = "return redis.call('set', KEYS[1], cjson.encode({ARGV[1], (tonumber(ARGV[1]) or 1) / 3}) .. cmsgpack.pack(ARGV))"
		away    = "redis.call('select', 1); return redis.call('setnx', KEYS[1], ARGV[1])"
		reading = "#!lua flags=no-writes\nreturn {redis.call('type', KEYS[1]), redis.pcall('del', KEYS[1])}"
		chance  = "local t = {}; for k in pairs(redis) do t[#t + 1] = k end; return redis.call('set', KEYS[1], t[math.random(#t)] .. tostring(t))"
	)
	scripts := []string{swap, halfway, encode, away, reading}
	script := oneOf(scripts...)
	// Only the library counter keeps state, which Redis lets last and Holdfast does not.
	library := func(name, function, flags, body string) string {
		return fmt.Sprintf("#!lua name=%s\nlocal calls = 0\nredis.register_function{function_name = '%s', flags = {%s}, callback = function(KEYS, ARGV) %s end}",
			name, function, flags, body)
	}
	return family{
		name: "scripts",
		words: vocabulary{
			"script": script,
			"sha":    func(random *rand.Rand) string { return fmt.Sprintf("%x", sha1.Sum([]byte(script(random)))) },
			"relay":  oneOf(relay, "redis.setresp(3); "+relay),
			"chance": oneOf(chance),
			"library": oneOf(
				library("a", "f", "", swap), library("a", "g", "", halfway), library("b", "g", "", encode),
				library("b", "h", "'no-writes'", "return redis.call('exists', KEYS[1])"),
				library("c", "counter", "", "calls = calls + 1; return calls"),
			),
			"libraryname": oneOf("a", "b", "c"),
			"function":    oneOf("f", "g", "h"),
			"counter":     oneOf("counter"),
		},
		forms: []form{
			{pattern: "(EVAL script|EVALSHA sha) 1 string value", weight: 20},
			{pattern: "(EVAL_RO script|EVALSHA_RO sha) 1 string value", weight: 4},
			{pattern: "EVAL relay 0 (GET string|INCRBY string int|RPUSH list {value}|LRANGE list index index|HGET hash member|SISMEMBER set member|ZSCORE zset member|DEL key)"},
			{pattern: "EVAL chance 1 string", traits: Divergent | Stateful, weight: 4},
			{pattern: "SCRIPT (LOAD script|EXISTS {sha})", weight: 4},
			{pattern: "(SCRIPT|FUNCTION) FLUSH [SYNC|ASYNC]", weight: 1},
			{pattern: "FUNCTION LOAD [REPLACE] library", weight: 8},
			{pattern: "FUNCTION (DELETE libraryname|STATS|LIST LIBRARYNAME libraryname [WITHCODE])", weight: 3},
			{pattern: "(FCALL|FCALL_RO) function 1 string value"},
			{pattern: "FCALL counter 0", traits: Arbitrary, weight: 4},
		},
	}
}
