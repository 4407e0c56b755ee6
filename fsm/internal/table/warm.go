package table

// WarmKeys is how many keys Warm takes at once.
const WarmKeys = 16

// cachedItems is the size of table that stays in the processor's cache anyway.
const cachedItems = 4096

// Warm brings the items of up to WarmKeys keys into the processor's cache. The
// table may be nil.
//
// A lookup in a large table is a chain of cache misses, each waiting for the last.
// Warm takes every key one step at a time, so that their misses overlap. Its result
// means nothing, but must be kept or the compiler drops the last step.
func (t *Table[R]) Warm(keys [][]byte) (touched byte) {
	if t == nil || t.Len() <= cachedItems {
		return 0
	}
	var all [WarmKeys]lookup[R]
	lookups := all[:len(keys)]
	for i, key := range keys {
		lookups[i] = lookup[R]{hash: t.Hash(key), node: t.root}
	}
	for depth, descending := 0, true; descending; depth++ {
		descending = false
		for i := range lookups {
			if l := &lookups[i]; l.node != nil && l.node.children != nil {
				l.node, descending = l.node.children[digit(l.hash, depth)], true
			} else if l.node != nil {
				l.candidates = l.node.slots
			}
		}
	}
	for halving := true; halving; {
		halving = false
		for i := range lookups {
			halving = lookups[i].halve() || halving
		}
	}
	const cacheLine = 64
	for i := range lookups {
		if l := &lookups[i]; len(l.candidates) == 1 {
			record := l.node.bytesAt(l.candidates[0].at)
			touched += record[0] + record[min(cacheLine, len(record)-1)]
		}
	}
	return touched
}

// lookup is a search for one hash, in progress.
type lookup[R comparable] struct {
	hash       uint32
	node       *node[R]
	candidates []slot
}

// halve takes one step of a binary search, with no branch to mispredict on what it loads.
func (l *lookup[R]) halve() bool {
	count := len(l.candidates)
	if count < 2 {
		return false
	}
	half := count / 2
	skipped := half &^ int((int64(l.hash)-int64(l.candidates[half].hash))>>63)
	l.candidates = l.candidates[skipped:][:count-half]
	return true
}
