package logstore

import (
	"slices"

	"github.com/hashicorp/raft"
)

// entryOverheadBytes is about what an entry takes beyond its data, on disk or in memory.
const entryOverheadBytes = 64

func sizeOf(entry *raft.Log) int64 {
	return int64(entryOverheadBytes + len(entry.Data) + len(entry.Extensions))
}

// extent knows which entries the log holds, and their sizes.
type extent struct {
	first, last uint64 // both 0 when the log is empty
	// totals[i] is a running count of bytes up to entry first+i, exclusive. There
	// is one more of them than there are entries.
	totals []int64
}

func (e *extent) empty() bool { return e.last == 0 }

func (e *extent) holds(index uint64) bool { return !e.empty() && e.first <= index && index <= e.last }

func (e *extent) add(entry *raft.Log) {
	if e.empty() {
		e.first, e.totals = entry.Index, []int64{0}
	}
	e.last = entry.Index
	e.totals = append(e.totals, e.totals[len(e.totals)-1]+sizeOf(entry))
}

// remove drops a prefix or a suffix, given by indexes that the log holds.
func (e *extent) remove(from, through uint64) {
	switch {
	case from > e.first:
		e.last, e.totals = from-1, e.totals[:from-e.first+1]
	case through < e.last:
		e.first, e.totals = through+1, e.totals[through+1-e.first:]
	default:
		*e = extent{}
	}
}

// bytesAfter returns the size of the entries above index.
func (e *extent) bytesAfter(index uint64) int64 {
	if index >= e.last {
		return 0
	}
	return e.totals[len(e.totals)-1] - e.totals[max(index+1, e.first)-e.first]
}

// startOfLast returns the first index of the longest suffix that fits in bytes.
// The log must not be empty.
func (e *extent) startOfLast(bytes int64) uint64 {
	i, _ := slices.BinarySearch(e.totals, e.totals[len(e.totals)-1]-bytes)
	return e.first + uint64(i)
}
