package cmdgen

func hyperLogLogFamily() family {
	return family{
		name: "hyperloglog",
		words: vocabulary{
			// Sketches keep to their own keys. Redis saves each count in the
			// sketch's bytes, so a command that read them would see a difference.
			"sketch":  mostly(prefixed("sketch-", between(0, 3)), oneOf("string:0", "list:0")),
			"own":     prefixed("sketch-", between(0, 3)),
			"element": prefixed("e", between(0, 99_999)),
		},
		forms: []form{
			{pattern: "PFADD own [{member}]"},
			{pattern: "PFADD own <element>", weight: 4},
			{pattern: "PFCOUNT {sketch}"},
			{pattern: "PFMERGE own [{sketch}]", weight: 4},
			{pattern: "DEL own", weight: 1},
		},
	}
}
