package cmdgen

func stringFamily() family {
	return family{
		name: "strings",
		words: vocabulary{
			"digest": oneOf("2d06800538d394c2", "e6c632b61e964e1f"), // of "" and "a"
			"offset": mostly(between(0, 12), either(between(500, 700), oneOf("-1", "536870912"))),
		},
		forms: []form{
			{pattern: "SET string value [NX|XX] [GET] [EX seconds|PX millis|EXAT unixseconds|PXAT unixmillis|KEEPTTL]", weight: 30},
			{pattern: "SET string value PX soon", traits: Timed},
			{pattern: "(SETNX|GETSET|APPEND) string value", weight: 20},
			{pattern: "(SETEX string seconds|PSETEX string millis) value"},
			{pattern: "(GET|STRLEN) string", weight: 20},
			{pattern: "GETDEL string"},
			{pattern: "(DELIFEQ string value|SET string value (IFEQ|IFNE) value [GET])", traits: Recent | Latest},
			{pattern: "(DELEX string [IFEQ value|IFNE value|IFDEQ digest]|SET string value (IFDEQ|IFDNE) digest|DIGEST string)", traits: Recent | Latest},
			{pattern: "MSETEX 2 string value string value [NX|XX] [PX millis|EXAT unixseconds|KEEPTTL]", traits: Recent | Latest},
			{pattern: "GETEX string [EX seconds|PX millis|EXAT unixseconds|PXAT unixmillis|PERSIST]"},
			{pattern: "(MSET|MSETNX) {string value}"},
			{pattern: "MGET {key}"},
			{pattern: "(INCR|DECR) string"},
			{pattern: "(INCRBY|DECRBY) string int"},
			{pattern: "INCRBYFLOAT string float"},
			{pattern: "INCREX string [BYINT int|BYFLOAT float] [LBOUND int] [UBOUND int] [SATURATE] [PX millis [ENX]|EXAT unixseconds|PERSIST]", traits: Recent | Latest},
			{pattern: "(GETRANGE|SUBSTR) string index index"},
			{pattern: "SETRANGE string offset value"},
			{pattern: "LCS string string [LEN|IDX] [MINMATCHLEN count] [WITHMATCHLEN]", weight: 5},
		},
	}
}
