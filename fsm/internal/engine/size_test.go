package engine_test

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/resp"
)

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// shape is a data set, made by running each of its steps for n = 0, 1, … count-1. In a
// step, #k stands for one of the keys in turn, #n for n, #r for a shuffled n, and #v for a value.
// A step that begins with 3/10 is run for only three of each ten rounds of the keys.
type shape struct {
	steps                   string
	count, keys, valueBytes int
}

func (s shape) build(e *engine.Engine) {
	value := strings.Repeat("v", s.valueBytes)
	for step := range strings.SplitSeq(s.steps, " ; ") {
		words, tenths := strings.Fields(step), 10
		if strings.HasSuffix(words[0], "/10") {
			words, tenths = words[1:], int(step[0]-'0')
		}
		var frames []byte
		args := make([][]byte, len(words))
		for n := range s.count {
			if n/s.keys%10 < tenths {
				for i, word := range words {
					args[i] = s.expand(args[i][:0], word, n, value)
				}
				frames = resp.AppendCommand(frames, args...)
			}
			if len(frames) > 16<<10 || n == s.count-1 {
				begin(e)
				e.Apply(&engine.Session{Reply: &resp.Writer{Discard: true}}, frames)
				e.End()
				frames = frames[:0]
			}
		}
	}
}

func (s shape) expand(dst []byte, word string, n int, value string) []byte {
	for {
		before, after, found := strings.Cut(word, "#")
		if dst = append(dst, before...); !found {
			return dst
		}
		switch word = after[1:]; after[0] {
		case 'k':
			dst = strconv.AppendInt(dst, int64(100_000+n%s.keys), 10)
		case 'n':
			dst = strconv.AppendInt(dst, int64(n), 10)
		case 'r':
			dst = strconv.AppendInt(dst, int64(n*7919%s.count), 10)
		default:
			dst = append(dst, value...)
		}
	}
}

func shapes() (all []shape) {
	const bytes = 1 << 20
	for _, valueBytes := range []int{1, 64, 300, 520, 1100, 5000, 33_000} {
		count := bytes / (valueBytes + 50)
		all = append(all, shape{"SET key:#k #v", count, count, valueBytes})
	}
	all = append(all,
		shape{"SET key:#k #v", 5000, 5000, 400}, shape{"SET key:#k #v EX 9999#r", 30_000, 30_000, 8},
		shape{"SET key:#k #v PX 9999#n", 30_000, 30_000, 8}, shape{"APPEND key:#k #v", 30_000, 1000, 100},
		shape{"APPEND key:#k #v", 3000, 10, 1000},
		shape{"SET key:#k #v ; SET key:#k #v#r", 20_000, 20_000, 100},
		shape{"HSETEX key:#k PX 9999#r FIELDS 1 f#n #v", 10_000, 1, 8}, shape{"HSETEX key:#k PX 9999#r FIELDS 1 f#n #v", 10_000, 5000, 8},
		shape{"RPUSH key:#k #v#n#n ; LPOP key:#k ; RPUSH key:#k #v", 30_000, 100, 50},
		shape{"XADD key:#k * f #v ; XGROUP CREATE key:#k g 0 ; XREADGROUP GROUP g c COUNT 1 STREAMS key:#k >", 10_000, 10, 10},
		shape{"XADD key:#k * f #v ; XGROUP CREATE key:#k g 0 ; XREADGROUP GROUP g c COUNT 1 STREAMS key:#k >", 6000, 2000, 10},
	)
	for _, add := range []string{
		"HSET key:#k f#n #v", "SADD key:#k #v#n", "SADD key:#k #r", "RPUSH key:#k #v", "ZADD key:#k #r #v#n", "XADD key:#k * f #v",
	} {
		for _, elements := range []int{1, 10, 100, 300, 10_000} {
			for _, valueBytes := range []int{8, 100, 3000} {
				if count := min(10_000, bytes/(valueBytes+200/elements+20)); elements <= count && (valueBytes == 8 || strings.Contains(add, "#v")) {
					all = append(all, shape{add, count, count / elements, valueBytes})
				}
			}
		}
	}
	for _, steps := range []string{
		"HSET key:#k f#n #v ; %d/10 HDEL key:#k f#n", "SADD key:#k #v#n ; %d/10 SREM key:#k #v#n", "SADD key:#k #n ; %d/10 SREM key:#k #n",
		"ZADD key:#k #r #v#n ; %d/10 ZREM key:#k #v#n", "RPUSH key:#k #v ; %d/10 LPOP key:#k", "XADD key:#k 1-#n f #v ; %d/10 XDEL key:#k 1-#n",
	} {
		for _, keys := range []int{1, 50, 500} {
			all = append(all, shape{fmt.Sprintf(steps, 3), 5000, keys, 40}, shape{fmt.Sprintf(steps, 7), 5000, keys, 40})
		}
	}
	return append(all, shape{"SET key:#n #v ; 7/10 DEL key:#n", 30_000, 1, 64}, shape{"SET key:#n #v EX 9999#r ; 7/10 DEL key:#n", 30_000, 1, 8})
}

func TestSizeFollowsTheHeap(t *testing.T) {
	for _, s := range shapes() {
		e := newRig(t, nil, nil).Engine
		s.build(e)
		apply(e, engine.Session{}, framesOf("DEL a b c d e f g")) // so that it holds no other request
		size, full := e.Keyspace().Size(), liveHeap()
		if left := apply(e, engine.Session{}, framesOf("FLUSHALL")).size; left != 0 {
			t.Errorf("%v leaves a size of %d", s, left)
		}
		ratio := float64(size) / float64(full-liveHeap())
		if t.Logf("%.2f %v", ratio, s); ratio < 0.8 || ratio > 1.2 {
			t.Errorf("%v has a size of %.2f times its heap", s, ratio)
		}
		runtime.KeepAlive(e)
	}
}
