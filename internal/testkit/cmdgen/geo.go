package cmdgen

import (
	"math/rand/v2"
	"strconv"
)

func geoFamily() family {
	degrees := func(low, high float64) word {
		return func(random *rand.Rand) string {
			return strconv.FormatFloat(low+(high-low)*random.Float64(), 'f', 6, 64)
		}
	}
	const (
		area    = "(FROMMEMBER member|FROMLONLAT longitude latitude) (BYRADIUS length unit|BYBOX length length unit)"
		choice  = " [ASC|DESC] [COUNT count [ANY]]"
		details = " [WITHCOORD] [WITHDIST] [WITHHASH]"
	)
	return family{
		name: "geo",
		words: vocabulary{
			"places":    prefixed("places:", between(0, 1)),
			"found":     oneOf("found"),
			"longitude": mostly(degrees(10, 16), degrees(-190, 190)),
			"latitude":  mostly(degrees(36, 42), degrees(-90, 90)),
			"length":    mostly(between(1, 600), either(between(-1, 0), between(1000, 30_000))),
			"unit":      mostly(oneOf("km", "MI"), oneOf("m", "ft", "yd")),
		},
		forms: []form{
			{pattern: "GEOADD places [NX|XX] [CH] {longitude latitude member}", weight: 20},
			{pattern: "GEOADD places {longitude latitude wide}"},
			{pattern: "(GEOPOS|GEOHASH) places {member}"},
			{pattern: "GEODIST places member member [unit]"},
			{pattern: "GEOSEARCH places " + area + choice + details},
			{pattern: "GEOSEARCHSTORE found places " + area + choice, weight: 4},
			// A distance's last bit depends on the C library that Redis was built with.
			{pattern: "GEOSEARCHSTORE found places " + area + " STOREDIST", traits: Divergent, weight: 2},
			{pattern: "(GEORADIUS|GEORADIUS_RO) places longitude latitude length unit" + choice + details, weight: 5},
			{pattern: "(GEORADIUSBYMEMBER|GEORADIUSBYMEMBER_RO) places member length unit" + choice + " [STORE found]", weight: 5},
			{pattern: "ZRANGE found 0 -1 WITHSCORES", weight: 4},
		},
	}
}
