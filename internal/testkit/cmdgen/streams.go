package cmdgen

func streamFamily() family {
	// Adding ms-* to a stream succeeds until a larger ms has been added, so the
	// larger ones are rare, and most entries have one of a few IDs.
	id := mostly(prefixed("1-", between(0, 12)), oneOf("0", "0-0", "1", "2-0", "2-1", "9"))
	const trim = "(MAXLEN [=] count|MINID [=] id)"
	return family{
		name: "streams",
		words: vocabulary{
			"id":       id,
			"newid":    mostly(oneOf("1-*"), either(id, oneOf("2-*", "0-*"))),
			"low":      either(oneOf("-"), id, prefixed("(", id)),
			"high":     either(oneOf("+"), id, prefixed("(", id)),
			"group":    mostly(oneOf("g0"), oneOf("g1", "")),
			"consumer": prefixed("c", between(0, 2)),
			"once":     oneOf("stream:once"),
			"new":      oneOf(">"),
			"from":     either(id, oneOf("0", "$")),
			"idle":     mostly(oneOf("0"), oneOf("100000000000000")),
		},
		forms: []form{
			{pattern: "XADD stream newid {member value}", weight: 60},
			{pattern: "XADD stream [NOMKSTREAM] " + trim + " newid member value", weight: 5},
			{pattern: "XADD stream * member value", traits: Timed, weight: 1},
			{pattern: "XTRIM stream " + trim, weight: 4},
			{pattern: "XTRIM stream (MAXLEN ~ count|MINID ~ id) [LIMIT count]", traits: Divergent, weight: 2},
			{pattern: "XDEL stream {id}"},
			{pattern: "XSETID stream id [ENTRIESADDED count] [MAXDELETEDID id]", weight: 4},
			{pattern: "DEL stream", weight: 3},
			{pattern: "XLEN stream"},
			{pattern: "(XRANGE stream low high|XREVRANGE stream high low) [COUNT count]"},
			{pattern: "XREAD [COUNT count] STREAMS (stream from|stream stream from from)"},
			{pattern: "XREAD BLOCK 1 STREAMS stream from", traits: Blocking, weight: 2},
			{pattern: "XGROUP CREATE stream group from [MKSTREAM] [ENTRIESREAD count]", weight: 20},
			{pattern: "XGROUP SETID stream group from [ENTRIESREAD count]", weight: 5},
			{pattern: "XGROUP DESTROY stream group", weight: 2},
			{pattern: "XGROUP (CREATECONSUMER|DELCONSUMER) stream group consumer", weight: 5},
			{pattern: "XREADGROUP GROUP group consumer [COUNT count] STREAMS (stream new|stream id|stream stream new new)", weight: 30},
			{pattern: "XREADGROUP GROUP group consumer COUNT count NOACK STREAMS stream new", weight: 4},
			{pattern: "XREADGROUP GROUP group consumer BLOCK 1 STREAMS stream new", traits: Blocking, weight: 2},
			{pattern: "XACK stream group {id}"},
			{pattern: "XCLAIM stream group consumer idle {id} [IDLE soon|TIME soon] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]"},
			{pattern: "XAUTOCLAIM stream group consumer idle low [COUNT count] [JUSTID]"},
			{pattern: "XAUTOCLAIM stream group consumer soon low", traits: Timed, weight: 4},
			{pattern: "XPENDING stream group"},
			{pattern: "XPENDING stream group [IDLE idle] low high count [consumer]", traits: Timed},
			{pattern: "XINFO GROUPS stream"},
			{pattern: "XINFO CONSUMERS stream group", traits: Timed, weight: 4},
			{pattern: "XINFO STREAM stream [FULL [COUNT count]]", traits: Timed | Arbitrary},
			{pattern: "XADD once (IDMP consumer member|IDMPAUTO consumer) [MAXLEN count] * member 1", traits: Timed | Recent | Latest | Deduplicates},
			{pattern: "XCFGSET once [IDMP-DURATION 1] IDMP-MAXSIZE count", traits: Recent | Latest | Deduplicates, weight: 1},
			{pattern: "XREAD STREAMS stream +", traits: Recent | Latest, weight: 2},
			{pattern: "XREAD (MAXCOUNT count|MAXSIZE soon) STREAMS stream stream from from", traits: Recent | Latest, weight: 3},
			{pattern: "XREADGROUP GROUP group consumer (MAXCOUNT count|MAXSIZE soon) STREAMS stream stream (new|id) new", traits: Recent | Latest, weight: 4},
			{pattern: "XREADGROUP GROUP group consumer [COUNT count] CLAIM soon [NOACK] STREAMS stream new", traits: Timed | Recent | Latest, weight: 6},
			{pattern: "(XDELEX stream|XACKDEL stream group) [KEEPREF|DELREF|ACKED] IDS 2 id id", traits: Recent | Latest},
			{pattern: "XNACK stream group (SILENT|FAIL|FATAL) IDS 2 id id [FORCE]", traits: Recent | Latest, weight: 6},
			{pattern: "XTRIM stream " + trim + " (KEEPREF|DELREF|ACKED)", traits: Recent | Latest, weight: 4},
			{pattern: "XADD stream (DELREF|ACKED) " + trim + " newid member value", traits: Recent | Latest, weight: 6},
		},
	}
}
