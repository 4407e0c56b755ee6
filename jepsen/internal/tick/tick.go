// Package tick gathers the harness's timers on a grid. Each move of the simulated clock
// costs a look at every goroutine, so events should share as few moments as they can.
package tick

import (
	"math/rand/v2"
	"time"
)

const length = 500 * time.Microsecond

// After returns a moment on the grid that is d from now on average. It may have passed.
func After(d time.Duration) time.Time {
	now := time.Now()
	if d == 0 {
		return now
	}
	d += rand.N(length)
	return now.Add(d - time.Duration(now.Add(d).UnixNano())%length)
}

// Sleep waits until After(d).
func Sleep(d time.Duration) { time.Sleep(time.Until(After(d))) }
