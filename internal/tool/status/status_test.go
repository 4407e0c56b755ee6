package status

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/traffic"
)

func TestCallersOfAStuckQuestionShareOneCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls atomic.Int32
		answers := make(chan int, 1)
		q := question[int]{call: func() int { calls.Add(1); return <-answers }}
		answers <- 7
		if answer, fresh := q.ask(time.Second); answer != 7 || !fresh {
			t.Fatalf("got %d, %v", answer, fresh)
		}
		for range 100 {
			if answer, fresh := q.ask(time.Second); answer != 7 || fresh {
				t.Fatalf("while stuck, got %d, %v", answer, fresh)
			}
		}
		time.AfterFunc(time.Millisecond, func() { answers <- 8 })
		if answer, fresh := q.ask(time.Second); answer != 8 || !fresh || calls.Load() != 2 {
			t.Fatalf("got %d, %v after %d calls", answer, fresh, calls.Load())
		}
	})
}

// answered returns the figures of a command whose replies all fell in one bucket.
func answered(count int64, atMost time.Duration) traffic.Command {
	return traffic.Command{Latency: traffic.Histogram{Count: count, Steps: []traffic.Step{{AtMost: atMost, Count: count}}}}
}

func TestLatencyAddsUpCommands(t *testing.T) {
	sum := latencyOf(answered(50, time.Microsecond), answered(49, time.Microsecond<<10), answered(1, time.Microsecond<<24))
	for p, want := range map[float64]time.Duration{1: firstBound, 50: firstBound, 51: 1024 * time.Microsecond, 99: 1024 * time.Microsecond, 100: 0} {
		if got, known := sum.Percentile(p); got != want || known != (want != 0) {
			t.Errorf("p%v is %v, %v; want %v", p, got, known, want)
		}
	}
	if _, known := latencyOf().Percentile(50); known {
		t.Error("no replies have a median")
	}
}
