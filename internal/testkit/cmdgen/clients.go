package cmdgen

func clientFamily() family {
	return family{
		name: "clients",
		words: vocabulary{
			"channel": oneOf("m1", "m2", "news", "__keyevent@0__:del"),
		},
		forms: []form{
			{pattern: "(PING [value]|ECHO value)", weight: 2},
			{pattern: "WATCH {key}", traits: Stateful, weight: 20},
			{pattern: "UNWATCH", traits: Stateful, weight: 2},
			{pattern: "SET key value", weight: 40}, // so that watches are spoiled
			{pattern: "(SUBSCRIBE {channel}|PSUBSCRIBE glob|SSUBSCRIBE channel)", traits: Stateful},
			{pattern: "(UNSUBSCRIBE [channel]|PUNSUBSCRIBE [glob]|SUNSUBSCRIBE [channel])", traits: Stateful},
			{pattern: "(PUBLISH|SPUBLISH) channel value"},
			{pattern: "PUBSUB (CHANNELS|SHARDCHANNELS) [glob]", traits: Unordered, weight: 2},
			{pattern: "PUBSUB (NUMPAT|NUMSUB {channel}|SHARDNUMSUB {channel})", weight: 2},
		},
	}
}
