package fsm_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/resp"
)

// workload makes the entries of a few clients that pipeline and use transactions.
type workload struct {
	random   *rand.Rand
	commands *cmdgen.Generator
}

func newWorkload(seed uint64, families []string) *workload {
	return &workload{random: rand.New(rand.NewPCG(seed, 1)), commands: cmdgen.New(seed, cmdgen.Options{Families: families})}
}

// pause returns how far the clock moves, in milliseconds. Sometimes that is back.
func (w *workload) pause() int64 { return w.random.Int64N(25) - 5 }

// entry returns the requests of one entry. There may be none.
func (w *workload) entry() (requests []*fsm.Request) {
	for range w.random.IntN(4) {
		r := &fsm.Request{Client: w.random.Uint64N(3), DB: w.random.IntN(8) / 7, OutOfMemory: w.random.IntN(50) == 0}
		r.Reply.Protocol = resp.RESP2 + resp.Protocol(w.random.IntN(2))
		transaction := w.random.IntN(4) == 0
		if transaction {
			r.Commands = resp.AppendCommand(r.Commands, "MULTI")
		}
		for range 1 + w.random.IntN(5) {
			if frame := resp.AppendCommand(nil, w.commands.Next().Args...); fsmtest.Known(frame) {
				r.Commands = append(r.Commands, frame...)
			}
		}
		if transaction {
			r.Commands = resp.AppendCommand(r.Commands, "EXEC")
		}
		requests = append(requests, r)
	}
	return requests
}

// The routes could agree merely because nothing interesting happens on them. So
// this plays their first seed for the types whose order depends on their size.
func TestWorkloadMovesCollectionsBetweenEncodings(t *testing.T) {
	for family, prefix := range map[string]string{"sets": "set:", "hashes": "hash:", "sorted sets": "zset:"} {
		n, w := fsmtest.NewNode(t, 0), newWorkload(0, []string{family, "keys"})
		encodings, grew, shrank := map[string]string{}, 0, 0
		for range routeRounds * 2 * routeSteps {
			n.Now += w.pause()
			n.Write(w.entry()...)
			for _, key := range []string{prefix + "0", prefix + "1", prefix + "2"} {
				before, after := encodings[key], n.Call("OBJECT", "ENCODING", key)
				if before == `"listpack"` && isLarge(after) {
					grew++
				} else if isLarge(before) && after == `"listpack"` {
					shrank++
				}
				encodings[key] = after
			}
		}
		if grew == 0 || shrank == 0 {
			t.Errorf("%s became large %d times, and small again %d times", family, grew, shrank)
		}
	}
}

func isLarge(encoding string) bool { return encoding == `"hashtable"` || encoding == `"skiplist"` }

func TestGeneratedCommandsExistAndMostlySucceed(t *testing.T) {
	const total = 500
	for _, family := range cmdgen.Families() {
		n, commands, failed := fsmtest.NewNode(t, 0), cmdgen.New(0, cmdgen.Options{Families: []string{family}}), 0
		for range total {
			args := commands.Next().Args
			if fsm.Commands().Named(args[0]) == nil {
				t.Fatalf("there is no command %s", args[0])
			}
			if strings.HasPrefix(n.Call(args...), "-") {
				failed++
			}
		}
		if failed == 0 || failed > total*2/3 {
			t.Errorf("%d of %d commands of %s failed", failed, total, family)
		}
	}
}
