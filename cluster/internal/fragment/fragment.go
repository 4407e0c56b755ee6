// Package fragment frames the data of Raft command entries, so that no entry is
// large enough to hold up replication.
//
// The first byte of an entry is its kind:
//
//	1 whole   the rest is a state machine entry
//	2 first   the rest begins one
//	3 middle  the rest continues it
//	4 last    the rest ends it
//	5 check   nothing follows; every node digests its state at this index
//
// A run of fragments counts only if it fills consecutive indexes of one term.
// The state machine's position therefore never lies inside a run that will be
// applied, and a restart from any position sees every fragment that it needs.
package fragment

import (
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
)

// MaxSize is the most payload, in bytes, that one Raft entry carries.
const MaxSize = 512 << 10

const (
	kindWhole byte = iota + 1
	kindFirst
	kindMiddle
	kindLast
	kindCheck
)

// Begin returns a buffer to which a state machine entry of about the given size
// can be appended. Pass the result to Split.
func Begin(size int) []byte {
	return append(make([]byte, 0, 1+size), kindWhole)
}

// Split returns the Raft entries that carry a buffer made by Begin.
func Split(whole []byte) [][]byte {
	payload := whole[1:]
	if len(payload) <= MaxSize {
		return [][]byte{whole}
	}
	var run [][]byte
	for piece := range slices.Chunk(payload, MaxSize) {
		run = append(run, slices.Concat([]byte{kindMiddle}, piece))
	}
	run[0][0], run[len(run)-1][0] = kindFirst, kindLast
	return run
}

// Check returns the entry that asks every node for a digest.
func Check() []byte { return []byte{kindCheck} }

// IsCheck reports whether data was made by Check.
func IsCheck(data []byte) bool { return len(data) == 1 && data[0] == kindCheck }

// Continues reports whether data is a fragment other than the first of its run.
func Continues(data []byte) bool {
	return len(data) > 0 && (data[0] == kindMiddle || data[0] == kindLast)
}

// Assembler joins runs of fragments. The zero value is ready to use.
type Assembler struct {
	pieces    [][]byte
	nextIndex uint64
	term      uint64
}

// Add takes the command entries of the log in order, and returns a state machine
// entry when data completes one. It keeps data, which must not change.
func (a *Assembler) Add(index, term uint64, data []byte) ([]byte, error) {
	if len(data) == 0 || data[0] < kindWhole || data[0] > kindCheck {
		return nil, fmt.Errorf("entry %d is of a kind that only a newer release can apply", index)
	}
	kind, payload := data[0], data[1:]
	pieces := a.pieces
	continues := pieces != nil && index == a.nextIndex && term == a.term
	*a = Assembler{nextIndex: index + 1, term: term}
	switch {
	case kind == kindWhole:
		return payload, nil
	case kind == kindFirst:
		a.pieces = [][]byte{payload}
	case kind == kindMiddle && continues:
		a.pieces = append(pieces, payload)
	case kind == kindLast && continues:
		return bulk.Concat(append(pieces, payload)...), nil
	}
	return nil, nil
}
