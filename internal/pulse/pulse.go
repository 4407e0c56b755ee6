// Package pulse puts a process's periodic chores in step. Waking up costs far more
// than any of them, so an idle node should wake once for all.
package pulse

import "time"

// Period is how often the frequent chores run.
const Period = 100 * time.Millisecond

// Next returns the time until the next multiple of period, which should itself be a
// multiple of Period.
func Next(period time.Duration) time.Duration {
	return period - time.Duration(time.Now().UnixNano())%period
}
