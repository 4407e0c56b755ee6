package cmdgen

func hashFamily() family {
	const fields = "FIELDS (1 member|3 member member member)"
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

			{pattern: "HSCAN hash 0 [MATCH glob] NOVALUES", traits: Arbitrary | Recent, weight: 3},
			{pattern: "(HEXPIREAT hash unixseconds|HPEXPIREAT hash unixmillis) [NX|XX|GT|LT] " + fields, traits: TimesFields | Recent},
			{pattern: "(HEXPIRE hash seconds|HPEXPIRE hash soon|HPEXPIRE hash soon) [NX|XX|GT|LT] " + fields, traits: TimesFields | Recent | Timed},
			{pattern: "(HPERSIST|HEXPIRETIME|HPEXPIRETIME) hash " + fields, traits: Recent},
			{pattern: "(HTTL|HPTTL) hash " + fields, traits: Recent | Timed, weight: 3},
			{pattern: "HGETDEL hash " + fields, traits: Recent | Latest, weight: 3},
			{pattern: "HGETEX hash [PX soon|PXAT unixmillis|PERSIST] " + fields, traits: TimesFields | Recent | Latest | Timed, weight: 5},
			{pattern: "HSETEX hash [NX|XX] [FNX|FXX] [PX soon|PXAT unixmillis|KEEPTTL] FIELDS 2 member value member value", traits: TimesFields | Recent | Latest | Timed},
		},
	}
}
