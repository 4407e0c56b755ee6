//go:build faults

package fault

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"sync/atomic"
	"time"
)

const clockPollInterval = 20 * time.Millisecond

// Like the clock that it stands for, this belongs to the process.
var clock = watchClock(os.Getenv("FAULTS_CLOCK_FILE"))

// Now returns the skewed wall clock. Measure intervals with package time instead.
func Now() time.Time { return clock.now() }

type skewedClock struct {
	path   string
	offset atomic.Int64
}

func watchClock(path string) *skewedClock {
	c := &skewedClock{path: path}
	if path != "" {
		c.reload()
		go func() {
			for range time.Tick(clockPollInterval) {
				c.reload()
			}
		}()
	}
	return c
}

// now drops the monotonic reading: Add would shift it too, and no real jump of
// the wall clock does that.
func (c *skewedClock) now() time.Time {
	return time.Now().Round(0).Add(time.Duration(c.offset.Load()))
}

func (c *skewedClock) reload() {
	text, err := os.ReadFile(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		c.offset.Store(0)
	} else if offset, err := time.ParseDuration(strings.TrimSpace(string(text))); err == nil {
		c.offset.Store(int64(offset))
	}
}
