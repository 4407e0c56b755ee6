package cmdgen

import (
	"math/rand/v2"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// payload draws what DUMP would return for a small value.
func payload(random *rand.Rand) string {
	elements := [][]byte{[]byte("m1"), []byte("7"), []byte("m0")}[:1+random.IntN(3)]
	dumped, err := rdb.AppendDump(nil, pick[dataset.Value](random,
		dataset.String(elements[len(elements)-1]),
		dataset.List{Len: len(elements), Elements: slices.Values(elements)},
		dataset.Set{Len: len(elements), Members: slices.Values(elements)},
	))
	if err != nil {
		panic(err)
	}
	return string(dumped)
}

func keyFamily() family {
	return family{
		name: "keys",
		words: vocabulary{
			"typename": oneOf("string", "list", "set", "hash", "zset", "stream"),
			"payload":  mostly(payload, oneOf("", "not a payload")),
		},
		forms: []form{
			{pattern: "(DEL|UNLINK) {key}"},
			{pattern: "(EXISTS|TOUCH) {key}"},
			{pattern: "TYPE key"},
			{pattern: "(RENAME|RENAMENX) key key"},
			{pattern: "COPY key key [DB db] [REPLACE]"},
			{pattern: "MOVE key db"},
			{pattern: "DUMP key", traits: Arbitrary},
			{pattern: "RESTORE key (0|100000000) payload [REPLACE] [IDLETIME int|FREQ int]"},
			{pattern: "RESTORE key unixmillis payload ABSTTL [REPLACE]"},
			{pattern: "SELECT db", weight: 2},
			{pattern: "SWAPDB db db", weight: 1},
			{pattern: "(FLUSHDB|FLUSHALL) [SYNC|ASYNC]", weight: 1},
			{pattern: "DBSIZE"},
			{pattern: "KEYS glob", traits: Unordered},
			{pattern: "SCAN 0 [MATCH glob] [COUNT count] [TYPE typename]", traits: Arbitrary},
			{pattern: "RANDOMKEY", traits: Arbitrary},
			{pattern: "OBJECT ENCODING key", traits: Arbitrary},
			{pattern: "(EXPIRE key seconds|PEXPIRE key millis) [NX|XX]"},
			{pattern: "(EXPIREAT key unixseconds|PEXPIREAT key unixmillis) [NX|XX|GT|LT]"},
			{pattern: "PEXPIRE key soon [NX|XX|GT|LT]", traits: Timed},
			{pattern: "(TTL|PTTL|EXPIRETIME|PEXPIRETIME) key", traits: Timed},
			{pattern: "PERSIST key"},
		},
	}
}
