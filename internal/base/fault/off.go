//go:build !faults

package fault

import "time"

// Now returns the wall clock. Measure intervals with package time instead.
func Now() time.Time { return time.Now() }
