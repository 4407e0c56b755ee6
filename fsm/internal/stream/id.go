package stream

import (
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// ID identifies an entry. No entry has the zero ID.
type ID dataset.StreamID

// MaxID returns the highest ID.
func MaxID() ID { return ID{math.MaxUint64, math.MaxUint64} }

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool { return dataset.StreamID(id).Compare(dataset.StreamID(other)) < 0 }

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
func (id ID) Append(dst []byte) []byte { return dataset.StreamID(id).Append(dst) }
