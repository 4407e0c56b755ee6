package cmdgen

import (
	"math/rand/v2"
	"strconv"
	"strings"
)

// word draws one argument.
type word func(random *rand.Rand) string

type vocabulary map[string]word

func oneOf(choices ...string) word {
	return func(random *rand.Rand) string { return pick(random, choices...) }
}

func between(low, high int) word {
	return func(random *rand.Rand) string { return strconv.Itoa(low + random.IntN(high-low+1)) }
}

func prefixed(prefix string, w word) word {
	return func(random *rand.Rand) string { return prefix + w(random) }
}

func either(words ...word) word {
	return func(random *rand.Rand) string { return pick(random, words...)(random) }
}

// mostly draws from usual, and one time in twelve from rare.
func mostly(usual, rare word) word {
	return func(random *rand.Rand) string {
		if random.IntN(12) == 0 {
			return rare(random)
		}
		return usual(random)
	}
}

// commonWords is the vocabulary of every family.
func commonWords() vocabulary {
	extreme := oneOf("9223372036854775807", "-9223372036854775808", "9223372036854775808", "007", "+1")
	long := oneOf(strings.Repeat("x", 64), strings.Repeat("y", 65), strings.Repeat("z", 600))
	words := vocabulary{
		// member is one of a few; wide and wideint are for filling a collection.
		"member":  mostly(either(prefixed("m", between(0, 7)), between(0, 7)), either(long, oneOf("", "-1", "01"))),
		"wide":    either(prefixed("m", between(0, 199)), between(0, 199)),
		"wideint": between(0, 699),
		"value":   mostly(either(between(-20, 20), oneOf("a", "hello", "a\x00b", "1.5", "")), either(long, extreme)),
		"int":     mostly(between(-10, 10), extreme),
		"index":   mostly(between(-6, 6), between(-300, 300)),
		"count":   mostly(between(0, 5), either(between(-3, -1), between(50, 300))),
		// Binary fractions add up exactly, whatever a server's precision.
		"float":   mostly(either(between(-9, 9), oneOf("0.5", "-1.25", "2.75", "1e2")), oneOf("inf", "-inf")),
		"db":      mostly(between(0, 1), oneOf("15", "16", "-1")),
		"glob":    oneOf("*", "m*", "*1", "?", "[a-m]*", "s*:[01]"),
		"timeout": oneOf("0.001", "0.002"),
		// These last longer than any test, or have long passed.
		"seconds":     mostly(between(100_000, 100_009), oneOf("0", "-1", "9223372036854775807")),
		"millis":      mostly(between(100_000_000, 100_000_009), oneOf("0", "-1", "9223372036854775807")),
		"unixseconds": mostly(prefixed("400000000", between(0, 9)), oneOf("1", "0", "-1")),
		"unixmillis":  mostly(prefixed("400000000000", between(0, 9)), oneOf("1", "0", "-1")),
		"soon":        between(1, 200),
	}
	var keys []word
	types := []string{"string", "list", "set", "hash", "zset", "stream"}
	for _, name := range types {
		keys = append(keys, prefixed(name+":", between(0, 2)))
	}
	words["key"] = either(keys...)
	for i, name := range types {
		words[name] = mostly(keys[i], words["key"])
	}
	return words
}
