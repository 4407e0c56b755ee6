package cmdgen

func hashFamily() family {
	return family{
		name: "hashes",
		forms: []form{
			{pattern: "(HSET|HMSET) hash {member value}", weight: 30},
			{pattern: "HSET hash <wide wideint>", weight: 5},
			{pattern: "HSETNX hash member value"},
			{pattern: "HDEL hash {member}", weight: 20},
			{pattern: "HDEL hash <wide>", weight: 5},
			{pattern: "(HGET|HEXISTS|HSTRLEN) hash member", weight: 20},
			{pattern: "HMGET hash {member}"},
			{pattern: "HLEN hash"},
			{pattern: "(HKEYS|HVALS) hash", traits: Unordered},
			{pattern: "HGETALL hash", traits: UnorderedPairs},
			{pattern: "HINCRBY hash member int"},
			{pattern: "HINCRBYFLOAT hash member float"},
			{pattern: "HRANDFIELD hash [count [WITHVALUES]]", traits: Arbitrary},
			{pattern: "HSCAN hash 0 [MATCH glob] [COUNT count]", traits: Arbitrary},
		},
	}
}
