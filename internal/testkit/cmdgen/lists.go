package cmdgen

func listFamily() family {
	return family{
		name: "lists",
		forms: []form{
			{pattern: "(LPUSH|RPUSH|LPUSHX|RPUSHX) list {member}", weight: 30},
			{pattern: "(LPUSH|RPUSH) list <wide>", weight: 4},
			{pattern: "(LPOP|RPOP) list [count]", weight: 20},
			{pattern: "LLEN list"},
			{pattern: "LINDEX list index"},
			{pattern: "(LRANGE|LTRIM) list index index"},
			{pattern: "LRANGE list 0 -1"},
			{pattern: "LSET list index member"},
			{pattern: "LINSERT list (BEFORE|AFTER) member member"},
			{pattern: "LREM list index member"},
			{pattern: "LPOS list member [RANK index] [COUNT count] [MAXLEN count]"},
			{pattern: "RPOPLPUSH list list"},
			{pattern: "LMOVE list list (LEFT|RIGHT) (LEFT|RIGHT)"},
			{pattern: "LMPOP (1 list|2 list list) (LEFT|RIGHT) [COUNT count]"},
			{pattern: "LMOVEM list list (LEFT|RIGHT) (LEFT|RIGHT) [(COUNT|EXACTLY) count (OBO|BULK)]", traits: Recent | Latest},
			{pattern: "BLMOVEM list list LEFT (LEFT|RIGHT) timeout (COUNT|EXACTLY) count BULK", traits: Blocking | Recent | Latest, weight: 3},
			{pattern: "(BLPOP|BRPOP) {list} timeout", traits: Blocking},
			{pattern: "(BRPOPLPUSH list list|BLMOVE list list (LEFT|RIGHT) (LEFT|RIGHT)) timeout", traits: Blocking},
			{pattern: "BLMPOP timeout 2 list list (LEFT|RIGHT) [COUNT count]", traits: Blocking},
		},
	}
}
