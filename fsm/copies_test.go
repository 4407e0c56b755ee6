package fsm_test

import (
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
)

// maxCopy is the most bytes that a command may copy at a stretch: see package bulk.
const maxCopy = 3 << 20

// longCopies counts, by the line that asked for them, the allocations over maxCopy that
// the runtime has filled in one go. The profile all but never misses one so large.
func longCopies() map[string]int64 {
	runtime.GC()
	runtime.GC() // the profile is a cycle behind
	size, _ := runtime.MemProfile(nil, true)
	records := make([]runtime.MemProfileRecord, size+100)
	size, _ = runtime.MemProfile(records, true)
	copiers := []string{"runtime.growslice", "runtime.slicebytetostring", "runtime.stringtoslicebyte", "runtime.concatstrings", "runtime.makeslicecopy"}
	counts := map[string]int64{}
	for _, record := range records[:size] {
		if record.AllocBytes <= maxCopy*record.AllocObjects {
			continue
		}
		copies := false
		for frames, more := runtime.CallersFrames(record.Stack()), true; more; {
			var frame runtime.Frame
			frame, more = frames.Next()
			if copies = copies || slices.Contains(copiers, frame.Function); strings.Contains(frame.Function, "holdfast") {
				if copies && !strings.Contains(frame.Function, "fsmtest") {
					counts[frame.File+":"+strconv.Itoa(frame.Line)] += record.AllocObjects
				}
				break
			}
		}
	}
	return counts
}

// A long copy keeps a node's heartbeats from running, and so causes an election.
func TestNoCommandOnLargeDataMakesALongCopy(t *testing.T) {
	const elements, batch = 150_000, 5000
	node := fsmtest.NewNode(t, 1)
	for from := 0; from < elements; from += batch {
		var singles, pairs []string
		for i := from; i < from+batch; i++ {
			text := strconv.Itoa(1e15 + i)
			singles, pairs = append(singles, text), append(pairs, text, text)
		}
		node.Call(append([]string{"SADD", "set"}, singles...)...)
		node.Call(append([]string{"RPUSH", "list"}, singles...)...)
		node.Call(append([]string{"ZADD", "zset"}, pairs...)...)
		node.Call(append([]string{"HSET", "hash"}, pairs...)...)
		node.Call(append([]string{"MSET"}, pairs...)...)
	}
	before := longCopies()
	for command := range strings.SplitSeq(`SORT set STORE d; SORT list ALPHA DESC; SORT zset BY * ALPHA GET # STORE d; SORT set BY nosort
		SMEMBERS set; SUNIONSTORE d set set; SINTER set set; SDIFF set none; SRANDMEMBER set 149999; SSCAN set 0 COUNT 999999; SPOP d 149999
		ZUNIONSTORE d 2 zset set; ZINTER 2 zset set; ZDIFF 1 zset; ZRANGE zset 0 -1 WITHSCORES; ZRANGESTORE d zset 0 -1; ZPOPMIN d 149999
		ZSCAN zset 0 COUNT 999999; COPY zset d REPLACE; ZREMRANGEBYRANK d 1 -1
		LRANGE list 0 -1; COPY list d REPLACE; LPOP d 149999; HGETALL hash; HRANDFIELD hash 149999 WITHVALUES; DUMP hash
		KEYS *; SCAN 0 COUNT 999999
		SETRANGE text 8000000 x; SETRANGE text 24000000 x; APPEND text x; SETBIT text 320000000 1; GET text; GETRANGE text 1 -1; DUMP text
		BITOP NOT d text; COPY text d REPLACE; APPEND d x; RENAME d e; GETDEL e`, "\n") {
		for command := range strings.SplitSeq(command, ";") {
			r := request(strings.TrimSpace(command))
			if node.Do(r); r.Reply.Buf[0] == '-' {
				t.Errorf("%s: %s", command, r.Reply.Buf)
			}
		}
	}
	for line, count := range longCopies() {
		if count > before[line] {
			t.Errorf("%s copies over %d bytes at once", line, maxCopy)
		}
	}
}
