package audit

import (
	"sort"
	"sync"
)

// MaxHistory is how many checksums a node remembers, at 16 bytes each. It covers some
// seconds of the heaviest load, and members compare ten times a second.
const MaxHistory = 1 << 16

// History holds a node's latest running checksums by log index. It is safe for
// concurrent use, and its zero value is empty.
type History struct {
	mu sync.Mutex
	// changes is a ring in order of index, whose oldest is at start.
	changes []change
	start   int
}

type change struct{ index, sum uint64 }

// Record notes the checksum after an entry. Indexes must grow, and none may be left
// out at which the checksum changed.
func (h *History) Record(index, sum uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.changes) < MaxHistory {
		h.changes = append(h.changes, change{index, sum})
		return
	}
	h.changes[h.start], h.start = change{index, sum}, (h.start+1)%MaxHistory
}

// Clear forgets everything, as is due when a snapshot skips entries.
func (h *History) Clear() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.changes, h.start = h.changes[:0], 0
}

// At returns the checksum at an index that the node has applied, if it remembers that far.
func (h *History) At(index uint64) (sum uint64, known bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	nth := func(n int) change { return h.changes[(h.start+n)%len(h.changes)] }
	after := sort.Search(len(h.changes), func(n int) bool { return nth(n).index > index })
	if after == 0 {
		return 0, false
	}
	return nth(after - 1).sum, true
}

// FirstDifference finds where two nodes parted, given an index at which they differ.
// compare says whether they differ at an index, if both remember it. The result is exact
// if they are known to agree just before it; otherwise they may have parted earlier.
func FirstDifference(differing uint64, compare func(index uint64) (differ, known bool)) (first uint64, exact bool) {
	// Doubling steps back, then bisection: a difference is nearly always recent.
	low, step := differing, uint64(1)
	for differ := true; differ && low > 0; step *= 2 {
		differing, low = low, low-min(low, step)
		differ, exact = compare(low)
	}
	for low+1 < differing {
		middle := low + (differing-low)/2
		if differ, known := compare(middle); differ {
			differing = middle
		} else {
			low, exact = middle, known
		}
	}
	return differing, exact
}
