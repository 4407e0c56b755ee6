package cmdgen

func bitmapFamily() family {
	return family{
		name: "bitmaps",
		words: vocabulary{
			"bit":       mostly(between(0, 1), oneOf("2", "-1")),
			"bitoffset": mostly(between(0, 200), either(between(4000, 5000), oneOf("-1", "4294967296"))),
			"width":     mostly(either(prefixed("i", between(1, 64)), prefixed("u", between(1, 9))), oneOf("i64", "u63", "u64", "i0")),
			"place":     either(between(0, 40), prefixed("#", between(0, 3))),
			"operand":   mostly(between(-300, 300), oneOf("4611686018427387904", "-4611686018427387904")),
		},
		forms: []form{
			{pattern: "SETBIT string bitoffset bit", weight: 20},
			{pattern: "GETBIT string bitoffset"},
			{pattern: "BITCOUNT string [index index [BYTE|BIT]]"},
			{pattern: "BITPOS string bit [index [index [BYTE|BIT]]]"},
			{pattern: "BITOP ((AND|OR|XOR) string {string}|NOT string string)"},
			{pattern: "BITOP (DIFF|DIFF1|ANDOR|ONE) string string {string}", traits: Recent | Latest, weight: 5},
			{pattern: "BITFIELD string {GET width place|[OVERFLOW (WRAP|SAT|FAIL)] (SET|INCRBY) width place operand}", weight: 20},
			{pattern: "BITFIELD_RO string {GET width place}", weight: 5},
		},
	}
}
