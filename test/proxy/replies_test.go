package proxy

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// randomPipeline returns commands whose replies depend on everything that came before.
func randomPipeline(r *rand.Rand) (pipeline [][]string) {
	add := func(format string, args ...int) {
		for _, n := range args {
			format = strings.Replace(format, "#", fmt.Sprint(r.IntN(n)), 1)
		}
		pipeline = append(pipeline, strings.Fields(format))
	}
	plain := []func(){
		func() { add("INCR n#", 2) },
		func() { add("GET n#", 2) },
		func() { add("RPUSH queue #", 1000) },
		func() { add("LPOP queue") },
		func() { add("LRANGE queue 0 3") },
		func() { add("HINCRBY hash f# 1", 3) },
		func() { add("HGET hash f#", 4) },
		func() { add("INCR queue") }, // a wrong type, mostly
		func() { add("EVAL return(redis.call('incrby',KEYS[1],3)) 1 n#", 2) },
		func() { add("SELECT #", 3) },
		func() { add("PING") },
	}
	for range 1 + r.IntN(12) {
		switch r.IntN(16) {
		case 0, 1:
			add("MULTI")
			for range r.IntN(4) {
				plain[r.IntN(len(plain))]()
			}
			add([]string{"EXEC", "EXEC", "DISCARD"}[r.IntN(3)])
		case 2:
			add("RPUSH jobs #", 1000)
			add("BLPOP jobs 0")
		case 3:
			add([]string{"CLIENT SETNAME c#", "CLIENT GETNAME", "NO-SUCH-COMMAND #", "GET", "HELLO 2", "HELLO 3"}[r.IntN(6)], 9)
		default:
			plain[r.IntN(len(plain))]()
		}
	}
	return pipeline
}

func TestRepliesAreThoseOfADirectConnectionWhereverLinksBreak(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t)
	const seed, pipelines = 1, 400
	converse := func(s e2e.Server) (transcript []string) {
		c, r := e2e.Dial(t, s), rand.New(rand.NewPCG(seed, 0))
		e2e.Do(t, n, "FLUSHALL")
		for range pipelines {
			// Pipelines are cut anywhere, so a transaction may wait between two.
			whole := randomPipeline(r)
			cut := r.IntN(len(whole) + 1)
			for _, pipeline := range [][][]string{whole[:cut], whole[cut:]} {
				e2e.Check(t, c.Send(pipeline...))
				for _, command := range pipeline {
					reply, err := c.Receive()
					e2e.Check(t, err)
					if command[0] == "HELLO" {
						reply.Items = nil // the ID differs
					}
					transcript = append(transcript, fmt.Sprint(command, " -> ", reply))
				}
			}
		}
		return transcript
	}
	lifetimes := rand.New(rand.NewPCG(seed, 1))
	p := startFaultyProxy(t, n, func() int64 { return lifetimes.Int64N(4000) })
	want, got := converse(n), converse(p)
	for i := range want {
		if got[i] != want[i] {
			t.Fatalf("after\n%s\ngot  %s\nwant %s", strings.Join(got[max(i-12, 0):i], "\n"), got[i], want[i])
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.cuts < pipelines/8 {
		t.Errorf("only %d links broke", p.cuts)
	}
}
