package fsm_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// pipeline returns a step that applies, as one entry, a request for each of
// count keys, from the given format.
func pipeline(tb testing.TB, m *fsm.Machine, format string, count int) (step func()) {
	var (
		requests       []*fsm.Request
		encoded, entry []byte
	)
	for i := range count {
		requests = append(requests, request(fmt.Sprintf(format, i)))
		encoded = fsm.AppendRequest(encoded, requests[i])
	}
	origin := fsm.Origin{Node: "node", Start: 1}
	claim := func(fsm.Origin, uint64) []*fsm.Request { return requests }
	return func() {
		for _, r := range requests {
			r.Reply.Buf, r.Ends = r.Reply.Buf[:0], r.Ends[:0]
		}
		seq := m.LastSeq(origin) + 1
		entry = fsm.AppendEntryAt(entry[:0], level.Max, fsmtest.Epoch, seq)
		entry = fsm.AppendBatch(entry, fsm.Batch{Origin: origin, Seq: seq, Floor: seq, Requests: encoded})
		if err := m.Apply(m.Position().Index+1, 1, entry, claim); err != nil || len(requests[0].Ends) != 1 {
			tb.Fatalf("Apply = %v, with %d replies", err, len(requests[0].Ends))
		}
	}
}

func TestSetAndGetAllocateNothingPerCommand(t *testing.T) {
	for _, policy := range []string{"noeviction", "allkeys-lru"} {
		t.Run(policy, func(t *testing.T) {
			m := newGroup(t, "node").Machine
			pipeline(t, m, fsm.SetSettings+" maxmemory-policy "+policy+" lfu-log-factor %d", 1)()
			expectNoAllocationPerCommand(t, m)
		})
	}
}

func expectNoAllocationPerCommand(t *testing.T, m *fsm.Machine) {
	for _, format := range []string{"SET key:%d value", "GET key:%d", "HSET hash field:%d value", "SETRANGE text:%d 0 value"} {
		few, many := testing.AllocsPerRun(10, pipeline(t, m, format, 1)), testing.AllocsPerRun(10, pipeline(t, m, format, 200))
		if many > few {
			t.Errorf("an entry allocates %v times with one %q, and %v times with 200", few, format, many)
		}
	}
	r := request("GET key:1")
	if allocs := testing.AllocsPerRun(10, func() {
		r.Reply.Buf, r.Ends = r.Reply.Buf[:0], r.Ends[:0]
		m.Read(r, fsmtest.Epoch)
	}); allocs > 0 {
		t.Errorf("a read allocates %v times", allocs)
	}
	expectReplies(t, r, `"value"`)
}

func BenchmarkApply(b *testing.B) {
	const commands = 1000
	value := strings.Repeat("v", 64)
	for _, format := range []string{"SET key:%012d ", "HSET hash field:%d ", "HSET small:%d field ", "LPUSH list %d", "ZADD zset %[1]d %[1]d"} {
		b.Run(strings.Join(strings.FieldsFunc(format, func(r rune) bool { return r == ' ' || r == ':' })[:2], "_"), func(b *testing.B) {
			step := pipeline(b, newGroup(b, "node").Machine, format+value, commands)
			for b.Loop() {
				step()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*commands), "ns/command")
		})
	}
}
