package table

import "github.com/holdfast-kv/holdfast/fsm/internal/allocation"

// Size returns about how much memory the items take, in bytes, without what their
// refs point to. It depends on the items alone, so it takes the average of the spare
// room and dead bytes that a history may leave.
func (t *Table[R]) Size() int64 { return t.size + nodeBytes*expectedSegments(int64(t.Len())) }

// nodeBytes is what a segment takes beside its items, with its share of the branches.
const nodeBytes = 144

// expectedSegments returns how many segments so many items are likely to lie in. Hashes
// are even, so those of one depth all split at about the same time.
func expectedSegments(items int64) int64 {
	segments := min(items, 1)
	for items > segments*minBranchItems {
		const splitting = 2 * (maxSegmentItems - minBranchItems) // items in a segment, from the first split to the last
		if past := items - segments*minBranchItems; past < segments*splitting {
			return segments + past*(fanout-1)/splitting
		}
		segments *= fanout
	}
	return segments
}

// Size returns about how much memory the item takes in a table, without what its ref points to.
func (it *Item[R]) Size() int64 {
	const (
		// An item has a slot and a header.
		itemBytes = 11
		tagBytes  = 8
		// A ref or a large record has a place on a shelf.
		refBytes, largeBytes = 20, 24
	)
	size, record := itemBytes, len(it.Key)+len(it.Value)
	if it.Tag != 0 {
		size += tagBytes
	}
	if none := *new(R); it.Ref != none {
		size += refBytes
	}
	if record > maxPackedBytes {
		return int64(size+largeBytes) + allocation.Size(record)
	}
	return int64(size+record) * 37 / 32
}
