package script_test

import (
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/fsm/internal/script"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	heap "github.com/holdfast-kv/holdfast/internal/base/memory"
	"github.com/holdfast-kv/holdfast/resp"
)

// processTime includes the collector's threads.
func processTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func (p *pair) redisTime() (total time.Duration) {
	for _, match := range regexp.MustCompile(`used_cpu_(?:sys|user):([\d.]+)`).FindAllSubmatch(p.askRedis("INFO", "cpu"), -1) {
		seconds, _ := strconv.ParseFloat(string(match[1]), 64)
		total += time.Duration(seconds * float64(time.Second))
	}
	return total
}

// BenchmarkAgainstRedis runs each script of speed.lua here and in redis-server, by turns.
// It reports the ratio of the CPU times, so lower is better.
func BenchmarkAgainstRedis(b *testing.B) {
	heap.PaceCollector(0) // as a node does
	for _, source := range corpus(b, "speed.lua") {
		name, source, _ := strings.Cut(source, "\n")
		b.Run(name, func(b *testing.B) {
			p := newPair(b, level.Max)
			p.node.Call(fsm.SetSettings, script.MaxStepsSetting, strconv.Itoa(1<<40))
			here, there := processTime(b), p.redisTime()
			for b.Loop() {
				p.compare(name, "EVAL", source, "0")
			}
			here, there = processTime(b)-here, p.redisTime()-there
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(here.Seconds()*1000/float64(b.N), "cpu-ms/op")
			b.ReportMetric(float64(here)/float64(there), "x-redis")
		})
	}
}

const (
	counterScript = "local n = tonumber(redis.call('get', KEYS[1]) or 0) + ARGV[1]; redis.call('set', KEYS[1], n); return n"
	perEntry      = 100
)

// pipeline returns a function that applies a command many times, in one entry.
func pipeline(t testing.TB, args ...string) func() {
	node, r := fsmtest.NewNode(t, 1), &fsm.Request{}
	node.Call("SCRIPT", "LOAD", counterScript)
	node.Call("FUNCTION", "LOAD", library("count", strings.NewReplacer("KEYS", "keys", "ARGV", "args").Replace(counterScript)))
	for range perEntry {
		r.Commands = resp.AppendCommand(r.Commands, args...)
	}
	return func() {
		r.Reply.Buf, r.Ends = r.Reply.Buf[:0], r.Ends[:0]
		if node.Write(r); r.Reply.Buf[0] != ':' {
			t.Fatalf("%.100s", r.Reply.Buf)
		}
	}
}

func smallCalls() [][]string {
	return [][]string{{"EVALSHA", sha(counterScript), "1", "counter", "25"}, {"FCALL", "count", "1", "counter", "25"}}
}

func TestASmallScriptAllocatesNothingOfItsOwn(t *testing.T) {
	for _, args := range smallCalls() {
		if each := testing.AllocsPerRun(20, pipeline(t, args...)) / perEntry; each >= 1 {
			t.Errorf("%s allocates %.1f times", args[0], each)
		}
	}
}

// BenchmarkSmallScript applies a read, a sum and a write, with INCRBY for comparison.
func BenchmarkSmallScript(b *testing.B) {
	for _, args := range append(smallCalls(), []string{"INCRBY", "counter", "25"}) {
		b.Run(args[0], func(b *testing.B) {
			apply, start := pipeline(b, args...), processTime(b)
			b.ReportAllocs()
			for done := 0; done < b.N; done += perEntry {
				apply()
			}
			b.ReportMetric(float64(processTime(b)-start)/float64(b.N), "cpu-ns/op")
		})
	}
}
