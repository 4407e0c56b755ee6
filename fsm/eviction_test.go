package fsm_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// A cache is a node with a policy, whose requests carry a maxmemory.
type cache struct {
	*fsmtest.Node
	t         *testing.T
	maxMemory int64
}

func newCache(t *testing.T, policy string) *cache {
	c := &cache{Node: fsmtest.NewNode(t, 1), t: t}
	c.Call(fsm.SetSettings, "maxmemory-policy", policy)
	return c
}

// each runs a command, as one pipeline, for the numbers from:to, and returns the replies.
func (c *cache) each(from, to int, format string) string {
	c.t.Helper()
	r := &fsm.Request{Client: 1, User: "default", MaxMemory: c.maxMemory}
	for i := from; i < to; i++ {
		r.Commands = resp.AppendCommand(r.Commands, strings.Fields(fmt.Sprintf(format, i))...)
	}
	c.Now += 10
	if c.Do(r); strings.Contains(string(r.Reply.Buf), "-OOM") {
		c.t.Fatalf("%s was refused", format)
	}
	return string(r.Reply.Buf)
}

func (c *cache) existing(count int, name string) int {
	return strings.Count(c.each(0, count, "EXISTS "+name+"%05d"), ":1")
}

func TestEachPolicyKeepsItsKeys(t *testing.T) {
	const hot, cold, flood, batch = 200, 2000, 10_000, 100
	for policy, wantHot := range map[string][2]int{
		"allkeys-lru": {hot, hot}, "allkeys-lfu": {hot, hot}, "allkeys-random": {0, hot / 4},
		"volatile-lru": {hot, hot}, "volatile-lfu": {hot, hot}, "volatile-random": {0, hot / 4}, "volatile-ttl": {hot, hot},
	} {
		// With many lasting keys, those that have deadlines are found through their index.
		for _, lasting := range []int{100, 40_000} {
			volatile := strings.HasPrefix(policy, "volatile")
			if !volatile && lasting > cold {
				continue
			}
			t.Run(fmt.Sprint(policy, "/", lasting), func(t *testing.T) {
				c := newCache(t, policy)
				c.each(0, lasting, "SET l%05d v")
				c.each(0, hot, "SET h%05d v EX 9000")
				c.each(0, cold, "SET c%05d v EX 1000")
				c.maxMemory = c.Memory().Size
				for i := 0; i < flood; i += batch {
					c.each(0, hot, "GET h%05d")
					c.each(i, i+batch, "SET f%05d v EX 2000")
					if over := c.Memory().Size - c.maxMemory; over > 2*batch*60 {
						t.Fatalf("the data is %d bytes over, which is more than the last entry added", over)
					}
				}
				c.Write()
				if room := c.maxMemory - c.Memory().Size; room < 0 || room > 1000 {
					t.Errorf("%d bytes are left", room)
				}
				if kept := c.existing(hot, "h"); kept < wantHot[0] || kept > wantHot[1] {
					t.Errorf("%d of the %d hot keys are left", kept, hot)
				}
				if kept := c.existing(lasting, "l"); volatile != (kept == lasting) {
					t.Errorf("%d of the %d keys without a deadline are left", kept, lasting)
				}
				if lasting < cold {
					c.CheckRoutes()
				}
			})
		}
	}
}

func TestALoweredLimitIsReachedInBoundedSteps(t *testing.T) {
	const keys, perEntry = 5000, 1024
	c := newCache(t, "allkeys-lru")
	c.each(0, keys, "SET k%05d v")
	c.Write(&fsm.Request{MaxMemory: 1, Commands: resp.AppendCommand(nil, fsm.ReportUses, "")})
	for left := keys; left > 0; {
		if due, ok := c.NextDeadline(); !ok || due > c.Now {
			t.Fatalf("with %d keys left, no entry is due", left)
		}
		c.Write()
		before := left
		if left = c.Stats().Databases[0].Keys; left == before || before-left > perEntry {
			t.Fatalf("an entry went from %d keys to %d", before, left)
		}
	}
	if _, due := c.NextDeadline(); due || c.Stats().Evicted != keys {
		t.Errorf("%d keys count as evicted, and an entry is due: %v", c.Stats().Evicted, due)
	}
}

func TestACacheStaysClearOfTheCeiling(t *testing.T) {
	c := newCache(t, "allkeys-lru")
	c.Call(fsm.SetCeiling, "400000")
	c.maxMemory = 1 << 30
	for i := 0; i < 10_000; i += 100 {
		c.each(i, i+100, "SET k%05d "+strings.Repeat("v", 100))
	}
	if c.Stats().Evicted == 0 {
		t.Error("nothing was evicted")
	}
}

func TestAnEntryThatComesTwiceEvictsOnce(t *testing.T) {
	c := newCache(t, "allkeys-lru")
	c.each(0, 100, "SET k%05d v")
	c.maxMemory = c.Memory().Size / 2
	c.each(0, 1, "SET k%05d v")
	c.Write()
	evicting := c.Entries[len(c.Entries)-1]
	c.maxMemory = 0
	c.each(0, 100, "DEL k%05d")
	c.each(0, 20, "SET k%05d v")
	c.Entries = append(c.Entries, evicting)
	if c.Feed(c.Machine); c.existing(20, "k") != 20 {
		t.Error("keys were evicted from a cache that had room")
	}
	for size := len(fsm.AppendEntry(nil, 0, 0)) + 1; size < len(evicting); size++ {
		if fsmtest.NewMachine(t).Apply(1, 1, evicting[:size], nil) == nil {
			t.Fatalf("an entry that was cut to %d bytes was applied", size)
		}
	}
}

// BenchmarkFullCache is a leader's work for one SET, in entries of 500.
func BenchmarkFullCache(b *testing.B) {
	const keys, perEntry = 50_000, 500
	for _, policy := range []string{"noeviction", "allkeys-lru"} {
		b.Run(policy, func(b *testing.B) {
			m, origin := fsm.New(fsm.Options{}), fsm.Origin{Node: "node", Start: 1}
			m.SetMembers(1, 1, []string{origin.Node})
			r, value := &fsm.Request{Commands: resp.AppendCommand(nil, fsm.SetSettings, "maxmemory-policy", policy)}, make([]byte, 64)
			var entry, requests, key []byte
			for seq, written := uint64(1), 0; written < keys+b.N; seq++ {
				now := fsmtest.Epoch + int64(seq)
				requests = fsm.AppendRequest(requests[:0], r)
				entry = m.AppendVictims(fsm.AppendEntryAt(entry[:0], level.Max, now, seq), now)
				entry = fsm.AppendBatch(entry, fsm.Batch{Origin: origin, Seq: seq, Floor: seq, Requests: requests})
				if err := m.Apply(seq+1, 1, entry, nil); err != nil {
					b.Fatal(err)
				}
				if written == keys {
					if b.ResetTimer(); policy != "noeviction" {
						r.MaxMemory = m.Memory().Size
					}
				}
				for r.Commands = r.Commands[:0]; len(r.Commands) == 0 || written%perEntry != 0; written++ {
					number := written
					if r.MaxMemory == 0 {
						number %= keys
					}
					key = strconv.AppendInt(append(key[:0], "key:"...), 1e11+int64(number), 10)
					r.Commands = resp.AppendCommand(r.Commands, []byte("SET"), key, value)
				}
			}
		})
	}
}
