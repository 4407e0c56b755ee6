package engine_test

import (
	"cmp"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

func TestWrittenHashAndSizeDoNotDependOnHistory(t *testing.T) {
	eachMix(t, func(t *testing.T, random *rand.Rand, next func() []byte) {
		plain, other := newRig(t, nil, nil).Engine, newRig(t, nil, nil).Engine
		view := other.Freeze()
		for range 1500 {
			switch random.IntN(40) {
			case 0:
				other = reloaded(t, other)
			case 1, 2, 3:
				view.Release()
			case 4, 5, 6, 7, 8, 9:
				view.Release()
				view = other.Freeze()
			}
			frames := next()
			if want, got := apply(plain, engine.Session{}, frames), apply(other, engine.Session{}, frames); got != want {
				t.Fatalf("%.300q\n got %+v\nwant %+v", frames, got, want)
			}
		}
	})
}

func TestWrittenHashTellsWritesApart(t *testing.T) {
	long := strings.Repeat("x", 600)
	const group = "XADD k 1 f v ; XADD k 2 f v ; XGROUP CREATE k g 0"
	// Each row has two starts and two writes. An empty second stands for the first.
	for _, row := range [][4]string{
		{"SET k 5", "SET k 7", "INCR k"},
		{"HSET k f 5", "HSET k f 7", "HINCRBY k f 1"},
		{"ZADD k 5 m", "ZADD k 7 m", "ZINCRBY k 1 m"},
		{"SADD a 1 2 ; SADD b 1", "SADD a 1 2 ; SADD b 2", "SINTERSTORE k a b"},
		{"RPUSH a x", "RPUSH a y", "LMOVE a k LEFT LEFT"},
		{"RPUSH a x", "RPUSH a y", "COPY a k"},
		{"XADD a 1 f x", "XADD a 1 f y", "COPY a k"},
		{"SET k a", "SET k b", "SETBIT k 0 1"},
		{"SET k a" + long, "SET k b" + long, "SETBIT k 0 1"},
		{"SET k " + long, "SET k x" + long, "APPEND k y"},
		{"SET k " + long, "", "SET k a" + long[1:], "SET k b" + long[1:]},
		{"SET k v", "", "EXPIRE k 10", "EXPIRE k 11"},
		{"SET k v", "", "SET k v", "SELECT 1 ; SET k v"},
		{"SET k v", "", "RENAME k a", "RENAME k b"},
		{"MSET a v b v", "", "DEL a", "DEL b"},
		{"SET k v", "", "FLUSHDB", "SWAPDB 0 1"},
		{"SADD a x ; SADD b x", "", "SADD a y", "SADD b y"},
		{"SADD k a b c", "", "SREM k a", "SREM k b"},
		{"HSET k a v b v", "", "HDEL k a", "HDEL k b"},
		{"RPUSH k a b c", "", "LPUSH k x", "RPUSH k x"},
		{"RPUSH k a b c", "", "LTRIM k 0 1", "LTRIM k 1 2"},
		{"ZADD k 1 a 2 b", "", "ZPOPMIN k", "ZPOPMAX k"},
		{group, "", "XADD k 3 f a", "XADD k 3 f b"},
		{group, "", "XDEL k 1", "XDEL k 2"},
		{group, "", "XSETID k 8", "XSETID k 9"},
		{group, "", "XGROUP SETID k g 1", "XGROUP SETID k g 2"},
		{group, "", "XREADGROUP GROUP g a STREAMS k >", "XREADGROUP GROUP g b STREAMS k >"},
		{group + " ; XREADGROUP GROUP g a STREAMS k >", "", "XACK k g 1", "XACK k g 2"},
	} {
		var hashes [2]uint64
		for i := range hashes {
			r := newRig(t, nil, nil)
			r.do(cmp.Or(row[i], row[0]))
			hashes[i] = r.do(cmp.Or(row[2+i], row[2])).written
		}
		if hashes[0] == hashes[1] || hashes[0] == 0 || hashes[1] == 0 {
			t.Errorf("%.60q give the hashes %x", row, hashes)
		}
	}
}

func TestWrittenHashIsZeroWithoutAWrite(t *testing.T) {
	r := newRig(t, nil, nil)
	r.do("SADD s a ; RPUSH l a")
	if got := r.do("SMEMBERS s ; SADD s a ; SREM s b ; LTRIM l 0 -1 ; DEL none").written; got != 0 {
		t.Errorf("the hash is %x", got)
	}
}
