package clock

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/fault"
)

const (
	// clockTolerance is how far a leader's clock may be from the voters' median
	// before it uses theirs. Below this, network delay makes theirs no better.
	clockTolerance = 100 * time.Millisecond
	// clockRefresh is how long one comparison with the peers' clocks is used.
	clockRefresh = 100 * time.Millisecond
)

// Clock is the time that a leader stamps on entries. The state machine's time
// never goes back, so a single stamp from a wrong clock would expire keys for good.
type Clock struct {
	// Offsets returns how far each other voter's clock is ahead of ours.
	Offsets func() []time.Duration
	// Logged returns the time of the last applied entry, in Unix milliseconds.
	Logged func() int64

	mu       sync.Mutex
	compared time.Time // on the monotonic clock, which a jump does not move
	agreed   int64     // Unix nanoseconds at that moment
}

// Now returns Unix milliseconds.
func (c *Clock) Now() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.compared.IsZero() || time.Since(c.compared) > clockRefresh {
		c.compare()
	}
	return (c.agreed + int64(time.Since(c.compared))) / int64(time.Millisecond)
}

func (c *Clock) compare() {
	for {
		before := fault.Now().UnixNano()
		offsets := c.Offsets()
		own, compared := fault.Now().UnixNano(), time.Now()
		if jump := time.Duration(own - before); jump.Abs() < clockTolerance {
			c.compared, c.agreed = compared, own+int64(c.correction(time.Unix(0, own), offsets))
			return
		}
	}
}

// correction returns what to add to our clock to agree with most voters. Of two middle
// clocks it takes the one nearer to the log's time. That is the earlier, unless it has
// gone back: then time would stand still, and later leap over the locks taken meanwhile.
func (c *Clock) correction(own time.Time, offsets []time.Duration) time.Duration {
	all := append(offsets, 0)
	slices.Sort(all)
	median, later := all[(len(all)-1)/2], all[len(all)/2]
	if later-median > clockTolerance && time.UnixMilli(c.Logged()).Sub(own) > median/2+later/2 {
		median = later
	}
	if median.Abs() > clockTolerance {
		return median
	}
	return 0
}

// Seed returns a random seed for an entry.
func Seed() uint64 {
	var seed [8]byte
	rand.Read(seed[:])
	return binary.BigEndian.Uint64(seed[:])
}
