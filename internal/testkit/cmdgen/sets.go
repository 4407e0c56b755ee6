package cmdgen

func setFamily() family {
	return family{
		name: "sets",
		forms: []form{
			{pattern: "SADD set {member}", weight: 30},
			{pattern: "SADD set (<wide>|<wideint> <wideint>)", weight: 6},
			{pattern: "SREM set {member}", weight: 20},
			{pattern: "SREM set (<wide>|<wideint>)", weight: 6},
			{pattern: "SCARD set"},
			{pattern: "SISMEMBER set member"},
			{pattern: "SMISMEMBER set {member}"},
			{pattern: "SMEMBERS set", traits: Unordered},
			{pattern: "SMOVE set set member"},
			{pattern: "(SINTER|SUNION|SDIFF) {set}", traits: Unordered},
			{pattern: "(SINTERSTORE|SUNIONSTORE|SDIFFSTORE) set {set}"},
			{pattern: "SINTERCARD (1 set|2 set set) [LIMIT count]"},
			{pattern: "(SDIFFCARD|SUNIONCARD) (1 set|3 set set set) [LIMIT count]", traits: Recent | Latest, weight: 4},
			{pattern: "SPOP set [count]", traits: Divergent},
			{pattern: "SRANDMEMBER set [count]", traits: Arbitrary},
			{pattern: "SSCAN set 0 [MATCH glob] [COUNT count]", traits: Arbitrary},
		},
	}
}
