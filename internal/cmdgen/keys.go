package cmdgen

func keyFamily() family {
	return family{
		name: "keys",
		words: vocabulary{
			"typename": oneOf("string", "list", "set", "hash", "zset", "stream"),
		},
		forms: []form{
			{pattern: "(DEL|UNLINK) {key}"},
			{pattern: "(EXISTS|TOUCH) {key}"},
			{pattern: "TYPE key"},
			{pattern: "(RENAME|RENAMENX) key key"},
			{pattern: "COPY key key [DB db] [REPLACE]"},
			{pattern: "MOVE key db"},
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
