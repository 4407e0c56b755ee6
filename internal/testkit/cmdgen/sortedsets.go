package cmdgen

func sortedSetFamily() family {
	return family{
		name: "sorted sets",
		words: vocabulary{
			"bound": either(between(-9, 9), prefixed("(", between(-9, 9)), oneOf("-inf", "+inf")),
			// Ranges by name are defined only where all scores are equal.
			"lexset": oneOf("lexset"),
			"lex":    either(prefixed("[m", between(0, 7)), prefixed("(m", between(0, 7)), oneOf("-", "+")),
		},
		forms: []form{
			{pattern: "ZADD zset [NX|XX] [GT|LT] [CH] {float member}", weight: 40},
			{pattern: "ZADD zset [NX|XX] [GT|LT] INCR float member"},
			{pattern: "ZADD zset <index wide>", weight: 5},
			{pattern: "ZINCRBY zset float member"},
			{pattern: "ZREM zset {member}"},
			{pattern: "ZREM zset <wide>", weight: 5},
			{pattern: "ZREMRANGEBYRANK zset (20|128) -1"}, // back to the small encoding
			{pattern: "ZCARD zset"},
			{pattern: "(ZSCORE|ZRANK|ZREVRANK) zset member", weight: 20},
			{pattern: "ZMSCORE zset {member}"},
			{pattern: "ZCOUNT zset bound bound"},
			{pattern: "(ZRANGE|ZREVRANGE) zset index index [WITHSCORES]"},
			{pattern: "ZRANGE zset bound bound BYSCORE [REV] [LIMIT count count] [WITHSCORES]"},
			{pattern: "(ZRANGEBYSCORE|ZREVRANGEBYSCORE) zset bound bound [WITHSCORES] [LIMIT count count]"},
			{pattern: "ZRANGESTORE zset zset (index index|bound bound BYSCORE) [REV]"},
			{pattern: "(ZREMRANGEBYRANK zset index index|ZREMRANGEBYSCORE zset bound bound)"},
			{pattern: "(ZPOPMIN|ZPOPMAX) zset [count]"},
			{pattern: "ZMPOP (1 zset|2 zset zset) (MIN|MAX) [COUNT count]"},
			{pattern: "(ZUNION|ZINTER) 2 zset (zset|set) [WEIGHTS float float] [AGGREGATE (SUM|MIN|MAX)] [WITHSCORES]"},
			{pattern: "(ZUNIONSTORE|ZINTERSTORE) zset 2 zset (zset|set) [WEIGHTS float float] [AGGREGATE (SUM|MIN|MAX)]"},
			{pattern: "(ZDIFF|ZDIFFSTORE zset) 2 zset (zset|set)"},
			{pattern: "ZINTERCARD 2 zset zset [LIMIT count]"},
			{pattern: "(ZUNIONSTORE zset|ZINTERSTORE zset|ZUNION) 2 zset (zset|set) [WEIGHTS float float] AGGREGATE COUNT", traits: Recent | Latest, weight: 3},
			{pattern: "ZSCAN zset 0 NOSCORES", traits: Arbitrary | Recent | Latest, weight: 2},
			{pattern: "ZADD lexset {0 member}"},
			{pattern: "(ZRANGEBYLEX|ZREVRANGEBYLEX) lexset lex lex [LIMIT count count]"},
			{pattern: "(ZLEXCOUNT|ZREMRANGEBYLEX) lexset lex lex"},
			{pattern: "ZRANDMEMBER zset [count [WITHSCORES]]", traits: Arbitrary},
			{pattern: "ZSCAN zset 0 [MATCH glob] [COUNT count]", traits: Arbitrary},
			{pattern: "(BZPOPMIN|BZPOPMAX) {zset} timeout", traits: Blocking},
			{pattern: "BZMPOP timeout 2 zset zset (MIN|MAX) [COUNT count]", traits: Blocking},
		},
	}
}
