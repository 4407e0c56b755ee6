// Package memory finds how much memory this process may use, shares that out, and paces
// the garbage collector to fit.
package memory

import (
	"math"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// Limit returns the configured limit in bytes. If that is 0 it returns the lower of the
// cgroup's limit and the machine's memory, or 0 if neither can be found.
func Limit(configured int64) int64 {
	if configured > 0 {
		return configured
	}
	return lowest(memlimit.FromCgroup, memlimit.FromSystem)
}

func lowest(sources ...memlimit.Provider) (limit int64) {
	for _, source := range sources {
		if bytes, err := source(); err == nil && bytes <= math.MaxInt64 && (limit == 0 || int64(bytes) < limit) {
			limit = int64(bytes)
		}
	}
	return limit
}

// maxReserveBytes is what a node needs whatever its data: for the program, the log's
// buffers and its clients. A small one gets a quarter of its limit.
const maxReserveBytes = 256 << 20

// Ceiling returns how much of a limit the data and the running command may take. A third of
// what the reserve leaves is for garbage, and for what writes copy during a rewrite.
func Ceiling(limit int64) int64 { return (limit - min(limit/4, maxReserveBytes)) / 3 * 2 }

// Heap returns the size that the garbage collector should keep the process within. The
// rest is for what the kernel counts and the runtime does not.
func Heap(limit int64) int64 { return limit - limit/8 }
