package stream

import (
	"encoding/binary"
	"iter"

	"github.com/holdfast-kv/holdfast/fsm/internal/packed"
)

const (
	wordBytes = 8
	idBytes   = 2 * wordBytes
)

// appendWords appends integers so that records sort by them.
func appendWords(dst []byte, words ...uint64) []byte {
	for _, w := range words {
		dst = binary.BigEndian.AppendUint64(dst, w)
	}
	return dst
}

// word returns the i-th of the integers that a record starts with.
func word(record []byte, i int) uint64 { return binary.BigEndian.Uint64(record[wordBytes*i:]) }

// leadingID returns the ID that a record starts with.
func leadingID(record []byte) ID { return ID{word(record, 0), word(record, 1)} }

// The next three functions search records that start with an ID.

func findID(records *packed.Sequence, id ID) (i int, record []byte, found bool) {
	return records.Find(appendWords(make([]byte, 0, idBytes), id.Ms, id.Seq))
}

func countBelow(records *packed.Sequence, id ID) int {
	return records.Search(func(record []byte) bool { return !leadingID(record).Less(id) })
}

// between returns the positions [from, to) of the IDs from low to high inclusive.
func between(records *packed.Sequence, low, high ID) (from, to int) {
	from = countBelow(records, low)
	return from, max(from, records.Search(func(record []byte) bool { return high.Less(leadingID(record)) }))
}

func decoded[T any](records iter.Seq[[]byte], decode func([]byte) T) iter.Seq[T] {
	return func(yield func(T) bool) {
		for record := range records {
			if !yield(decode(record)) {
				return
			}
		}
	}
}
