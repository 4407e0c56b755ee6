package test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// A load is a set of clients that each increment a counter of their own, and
// check that every reply is the next number.
type load struct {
	counters []*counter
	stop     func()
}

type counter struct {
	key   string
	acked atomic.Int64
	// err is what ended the client early. It may be read after stop.
	err error
}

var errMiscounted = errors.New("miscounted")

func startLoad(t *testing.T, name string, nodes ...*testbed.Node) *load {
	const clientsPerNode = 4
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	l := &load{stop: func() { cancel(); clients.Wait() }}
	t.Cleanup(cancel)
	for i := range clientsPerNode * len(nodes) {
		c, conn := &counter{key: name + strconv.Itoa(i)}, e2e.Dial(t, nodes[i%len(nodes)])
		l.counters = append(l.counters, c)
		clients.Go(func() {
			for ctx.Err() == nil && c.err == nil {
				c.err = c.increment(conn.Conn)
			}
		})
	}
	return l
}

func (c *counter) increment(conn *testbed.Conn) error {
	reply, err := conn.Do("INCR", c.key)
	if err = errors.Join(err, reply.Err()); err != nil {
		return err
	}
	if want := c.acked.Add(1); reply.Text != strconv.FormatInt(want, 10) {
		return fmt.Errorf("%w: INCR number %d of %s returned %s", errMiscounted, want, c.key, reply)
	}
	return nil
}

// advance waits until every client has had n more writes acknowledged.
func (l *load) advance(t *testing.T, n int64) {
	t.Helper()
	goals := map[*counter]int64{}
	for _, c := range l.counters {
		goals[c] = c.acked.Load() + n
	}
	for c, goal := range goals {
		err := testbed.Until(testbed.Context(t), func() error {
			if got := c.acked.Load(); got < goal {
				return fmt.Errorf("%s is stuck at %d", c.key, got)
			}
			return nil
		})
		if err != nil {
			l.stop()
			t.Fatal(err, "; its client's error: ", c.err)
		}
	}
}

// expectExact stops the load, and checks that no client saw an error and that
// each node holds exactly the acknowledged counts.
func (l *load) expectExact(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	l.stop()
	for _, n := range nodes {
		reader := e2e.Dial(t, n)
		for _, c := range l.counters {
			e2e.Check(t, c.err)
			reader.Expect("GET "+c.key, fmt.Sprintf(`"%d"`, c.acked.Load()))
		}
	}
}

// expectNothingLost is expectExact for clients whose node was killed, and whose
// last write may therefore have applied unacknowledged.
func (l *load) expectNothingLost(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	l.stop()
	for _, n := range nodes {
		reader := e2e.Dial(t, n)
		for _, c := range l.counters {
			got, _ := strconv.ParseInt(reader.Call("GET", c.key).Text, 10, 64)
			if acked := c.acked.Load(); got < acked || got > acked+1 || errors.Is(c.err, errMiscounted) {
				t.Fatalf("%s holds %s = %d after %d acknowledged writes; its client's error: %v", n.Name, c.key, got, acked, c.err)
			}
		}
	}
}
