package stream

import (
	"cmp"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/dataset"
)

// ID identifies an entry. No entry has the zero ID.
type ID dataset.StreamID

// MaxID returns the highest ID.
func MaxID() ID { return ID{math.MaxUint64, math.MaxUint64} }

// Compare orders two IDs as cmp.Compare does.
func (id ID) Compare(other ID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool { return id.Compare(other) < 0 }

// IsZero reports whether id is 0-0.
func (id ID) IsZero() bool { return id == ID{} }

// Next returns the ID after id, if there is one.
func (id ID) Next() (ID, bool) {
	if id.Seq == math.MaxUint64 {
		return ID{id.Ms + 1, 0}, id.Ms < math.MaxUint64
	}
	return ID{id.Ms, id.Seq + 1}, true
}

// Previous returns the ID before id, if there is one.
func (id ID) Previous() (ID, bool) {
	if id.Seq == 0 {
		return ID{id.Ms - 1, math.MaxUint64}, id.Ms > 0
	}
	return ID{id.Ms, id.Seq - 1}, true
}

// Append appends the ID as text, in the form "ms-seq".
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}
