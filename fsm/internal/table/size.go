package table

import "github.com/holdfast-kv/holdfast/fsm/internal/allocation"

// Size returns about how much memory the items take, in bytes, without what their
// refs point to. It depends on the items alone, so it takes the average of the spare
// room and dead bytes that a history may leave.
func (t *Table[R]) Size() int64 { return t.size }

func (it *Item[R]) size() int64 {
	const (
		// An item has a slot, a header and a share of its node.
		itemBytes = 16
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
	return int64(size+record) * 9 / 8
}
