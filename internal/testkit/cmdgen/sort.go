package cmdgen

func sortFamily() family {
	const order = " [ASC|DESC] [LIMIT count count]"
	return family{
		name: "sort",
		words: vocabulary{
			"collection": either(prefixed("list:", between(0, 2)), prefixed("set:", between(0, 2)), prefixed("zset:", between(0, 2))),
			"pattern":    oneOf("string:*", "hash:*->m1", "#", "nothing"),
			"weights":    oneOf("string:*", "hash:*->m1"),
		},
		forms: []form{
			{pattern: "RPUSH list {index}", weight: 5},
			{pattern: "(SORT|SORT_RO) (collection|key) [ALPHA]" + order + " [{GET pattern}]"},
			{pattern: "SORT collection BY weights" + order, weight: 4},
			{pattern: "SORT (list|zset) BY NOSORT" + order + " [GET pattern] STORE list", weight: 4},
			{pattern: "SORT collection [ALPHA]" + order + " STORE list", weight: 4},
			// Redis leaves the order of equal weights open when they are text.
			{pattern: "SORT collection BY weights ALPHA" + order, traits: Arbitrary, weight: 2},
		},
	}
}
