//go:build !faults

package fault

import "time"

// Enabled reports whether s is on, which in this build it never is.
func Enabled(Switch) bool { return false }

// Now returns the wall clock. Measure intervals with package time instead.
func Now() time.Time { return time.Now() }
