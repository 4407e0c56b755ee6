package engine_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"runtime"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	overMaxMemory = "-" + string(engine.ErrOutOfMemory)
	overCeiling   = "-" + string(engine.ErrCeiling)
	megabyte      = 1 << 20
)

func (r *rig) expectReplies(request, want string) {
	r.t.Helper()
	if got := r.do(request).replies; got != want {
		r.t.Errorf("%.200s\n got %.300s\nwant %s", request, got, want)
	}
}

func TestMaxmemoryIsCheckedForEachCommand(t *testing.T) {
	r := newRig(t, script, nil)
	r.session.MaxMemory = 10 * megabyte
	r.expectReplies("PING"+many(5, " ; SETBIT day:%d 40000000 1"), "+PONG ; 0 ; 0 ; 0 ; "+overMaxMemory+" ; "+overMaxMemory)
	r.expectReplies("MULTI ; DEL day:1 ; SET a b ; EXEC", "-EXECABORT Transaction discarded because of: "+overMaxMemory[1:])
	r.expectReplies("TRY GET,a SET,a,b ; STRLEN day:1", overMaxMemory+" ; 5000001")
	r.expectReplies("DEL day:1 ; SET a b", "1 ; +OK")
	r.expectReplies("MULTI"+many(2, " ; SETBIT night:%d 40000000 1")+" ; EXEC", "[0 0]")
	r.expectReplies("SET a b ; FLUSHALL ; SET a b", overMaxMemory+" ; +OK ; +OK")
	r.expectReplies("PING"+strings.Repeat(" ; SET k "+strings.Repeat("v", megabyte), 20), "+PONG"+strings.Repeat(" ; +OK", 20))
}

func newRigWithCeiling(t *testing.T, try func(*engine.Call) error, ceiling int) *rig {
	r := newRig(t, try, nil)
	r.expectReplies(fmt.Sprint("HOLDFAST.CEILING ", ceiling), "+OK")
	return r
}

// compressedDump returns a DUMP payload of a string that expands to 88 times its size.
func compressedDump(bytes int) string {
	const repeatBytes = 264
	repeats := bytes / repeatBytes
	packed := "\x00x" + strings.Repeat("\xe0\xff\x00", repeats)
	payload := binary.BigEndian.AppendUint32([]byte("\x00\xc3\x80"), uint32(len(packed)))
	payload = binary.BigEndian.AppendUint32(append(payload, 0x80), uint32(1+repeats*repeatBytes))
	payload = append(payload, packed+"\x0a\x00"...)
	jones := crc64.MakeTable(0x95ac9329ac4bc9b5)
	return string(binary.LittleEndian.AppendUint64(payload, ^crc64.Update(^uint64(0), jones, payload)))
}

func TestNothingPassesTheCeiling(t *testing.T) {
	r := newRig(t, script, nil)
	padding := strings.Repeat("x", 1000)
	for _, request := range []string{
		"HSET hash" + many(100, " f%d "+padding), "SETRANGE text 1500000 x", "RPUSH list" + many(2000, " %d"), "SUBSCRIBE c",
		"SADD set" + many(1300, " %d"+padding), "ZADD zset" + many(650, " 1 %d"+padding), "SADD more" + many(1300, " x%d"+padding),
		"XGROUP CREATE stream g 0 MKSTREAM" + many(15_000, " ; XADD stream %d f v"),
	} {
		r.do(request)
	}
	ceiling := (r.Keyspace().Size() + 200_000) * 8 / 7
	r.do(fmt.Sprint("HOLDFAST.CEILING ", ceiling))
	restore := func(bytes int) []byte { return resp.AppendCommand(nil, "RESTORE", "k", "0", compressedDump(bytes)) }
	for _, frames := range [][]byte{
		framesOf("SETBIT k 4000000000 1"), framesOf("SETRANGE k 500000000 x"), framesOf("BITFIELD k SET u8 4000000000 1"),
		framesOf("SET k " + strings.Repeat("v", megabyte)), framesOf("APPEND text x"), framesOf("BITOP NOT k text"),
		framesOf("COPY text k"), framesOf("SUNIONSTORE k set more"), framesOf("SINTERSTORE k set set"), framesOf("SDIFFSTORE k set more"),
		framesOf("ZUNIONSTORE k 2 set more"), framesOf("ZINTERSTORE k 1 set"), framesOf("ZRANGESTORE k zset 0 -1"),
		framesOf("GEOSEARCHSTORE k zset FROMMEMBER 1" + padding + " BYRADIUS 1 km"),
		framesOf("SORT list" + strings.Repeat(" GET #", 400) + " STORE k"), framesOf("RENAME hash " + strings.Repeat("k", 2*megabyte)),
		framesOf("XREADGROUP GROUP g c STREAMS stream >"), restore(100 * megabyte),
		framesOf("MULTI" + many(2000, " ; COPY hash copy:%d") + " ; EXEC"), framesOf("TRY" + many(2000, " COPY,hash,copy:%d")),
		// These leave little data, but need memory for their undo, their effects or their messages.
		framesOf("TRY" + strings.Repeat(" COPY,hash,k,REPLACE", 2000)), framesOf("TRY" + many(20_000, " EXPIRE,hash,9999%d")),
		framesOf("TRY" + strings.Repeat(" PUBLISH,c,"+padding, 2000)),
	} {
		before := stateOf(r.Engine)
		var start, end runtime.MemStats
		runtime.ReadMemStats(&start)
		got := apply(r.Engine, engine.Session{}, frames)
		runtime.ReadMemStats(&end)
		if got.replies != overCeiling || got.effects != "" || stateOf(r.Engine) != before {
			t.Errorf("%.60q gives %.100s, or changes the state", frames, got.replies)
		}
		if allocated := end.TotalAlloc - start.TotalAlloc; int64(allocated) > ceiling {
			t.Errorf("%.60q allocates %d bytes", frames, allocated)
		}
	}
	if got := apply(r.Engine, engine.Session{}, restore(50_000)).replies; got != "+OK" {
		t.Errorf("a RESTORE that fits gives %s", got)
	}
	r.expectReplies("ZRANGESTORE top zset 0 9 ; SINTERSTORE none set more ; SETBIT text 9 1", "10 ; 0 ; 0")
	r.expectReplies("DEL set more ; COPY text copy", "2 ; 1")
}

func TestEffectsOfAPipelineCountAgainstTheCeiling(t *testing.T) {
	r := newRigWithCeiling(t, nil, megabyte)
	r.do("RPUSH list" + many(100, " %d"+strings.Repeat("x", 1000)))
	got := r.do("PING" + strings.Repeat(" ; SORT list ALPHA STORE k", 100) + " ; DEL k")
	if len(got.effects) > megabyte || !strings.HasSuffix(got.replies, overCeiling+" ; 1") {
		t.Errorf("%d bytes of effects, and the replies %.100s", len(got.effects), got.replies)
	}
}

func TestDeletesWorkFarOverTheCeiling(t *testing.T) {
	r := newRig(t, script, nil)
	r.do("SETRANGE text 5000000 x ; SADD set" + many(50_000, " %d") + " ; MSET a 1 b 2 c 3 ; RPUSH list a b")
	r.do("HOLDFAST.CEILING 100000")
	r.expectReplies("SET k v ; GET a", overCeiling+` ; "1"`)
	r.expectReplies("DEL a ; MULTI ; DEL b ; LPOP list ; EXEC ; TRY DEL,c", `1 ; [1 "a"] ; +1`)
	r.do("SPOP set 49000")
	r.expectReplies("SCARD set ; FLUSHALL ; SET k v", "1000 ; +OK ; +OK")
}

func TestScriptsMemoryCountsAgainstTheCeiling(t *testing.T) {
	r := newRigWithCeiling(t, func(c *engine.Call) error {
		bytes, _ := engine.Int(c.Args[1])
		c.SetString([]byte("k"), c.Args[1], 0)
		c.Reply.OK()
		return c.Reserve(bytes)
	}, 1_000_000)
	r.expectReplies("TRY 900000 ; TRY 1000000 ; GET k", "+OK ; "+overCeiling+` ; "900000"`)
}

func TestCeilingIsTheLowestAmongThePresentMembers(t *testing.T) {
	r := newRig(t, nil, nil)
	r.SetMembers([]string{"a", "b", "c"})
	for node, ceiling := range map[string]string{"a": "3000", "b": "200", "c": "1000"} {
		r.session.Node = node
		r.do("HOLDFAST.CEILING " + ceiling)
	}
	r.expectReplies("HOLDFAST.CEILING 0", "-"+string(engine.ErrNotPositive))
	lowest := reloaded(t, r.Engine).Ceiling()
	if r.SetMembers([]string{"a", "c"}); lowest != 200 || r.Ceiling() != 1000 {
		t.Errorf("the ceiling is %d, and %d without the smallest member", lowest, r.Ceiling())
	}
}
