package cluster

import (
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/fault"
)

const (
	// clockTolerance is how far a leader's clock may be from the voters' median
	// before it uses theirs. Below this, network delay makes theirs no better.
	clockTolerance = 100 * time.Millisecond
	// clockRefresh is how long one comparison with the peers' clocks is used.
	clockRefresh = 100 * time.Millisecond
)

// clock is the time that a leader stamps on entries. The state machine's time
// never goes back, so a single stamp from a wrong clock would expire keys for good.
type clock struct {
	// offsets returns how far each other voter's clock is ahead of ours.
	offsets func() []time.Duration

	mu       sync.Mutex
	compared time.Time // on the monotonic clock, which a jump does not move
	agreed   int64     // Unix nanoseconds at that moment
}

// now returns Unix milliseconds.
func (c *clock) now() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.compared.IsZero() || time.Since(c.compared) > clockRefresh {
		c.compare()
	}
	return (c.agreed + int64(time.Since(c.compared))) / int64(time.Millisecond)
}

func (c *clock) compare() {
	for {
		before := fault.Now().UnixNano()
		offsets := c.offsets()
		own, compared := fault.Now().UnixNano(), time.Now()
		if jump := time.Duration(own - before); jump.Abs() < clockTolerance {
			c.compared, c.agreed = compared, own+int64(correction(offsets))
			return
		}
	}
}

// correction returns what to add to our clock to agree with most voters. Of two
// middle clocks it takes the earlier, since expiring late loses nothing.
func correction(offsets []time.Duration) time.Duration {
	all := append(offsets, 0)
	slices.Sort(all)
	if median := all[(len(all)-1)/2]; median.Abs() > clockTolerance {
		return median
	}
	return 0
}
