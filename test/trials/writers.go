package main

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// writers are clients that each SET random keys, one at a time. An error reply
// fails the trial.
type writers struct {
	stopping atomic.Bool
	running  sync.WaitGroup

	mu        sync.Mutex
	latencies latencies
}

func (l *lab) startWriters(s *testbed.Server, clients, keys int) *writers {
	w, value := &writers{}, value()
	for range clients {
		conn := l.dial(s)
		w.running.Go(func() {
			defer conn.Close()
			for !w.stopping.Load() && l.ctx.Err() == nil {
				began := time.Now()
				reply, err := conn.Do("SET", key(rand.N(keys)), value)
				l.check(err, reply.Err())
				w.mu.Lock()
				w.latencies = append(w.latencies, time.Since(began))
				w.mu.Unlock()
			}
		})
	}
	return w
}

// take returns the latencies of the writes that have ended since the last call.
func (w *writers) take() latencies {
	w.mu.Lock()
	defer w.mu.Unlock()
	taken := w.latencies
	w.latencies = nil
	return taken
}

func (w *writers) stop() latencies {
	w.stopping.Store(true)
	w.running.Wait()
	return w.take()
}

type latencies []time.Duration

// quantile returns 0 if there are none.
func (d latencies) quantile(q float64) time.Duration {
	if len(d) == 0 {
		return 0
	}
	slices.Sort(d)
	return d[int(q*float64(len(d)-1))]
}

func ms(d time.Duration) float64 { return d.Seconds() * 1000 }
