package list

import (
	"bytes"
	"iter"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/packed"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// End is one of a list's two ends.
type End bool

// The ends that commands call LEFT and RIGHT.
const (
	Head End = false
	Tail End = true
)

const (
	// maxListpackBytes is the size up to which Redis calls a list a listpack.
	maxListpackBytes = 8 << 10
	// overheadBytes is about the size of a List. Scripts can store it, so it must not
	// follow the struct from one build to another.
	overheadBytes = 80
)

// List is a sequence of elements. The zero value is empty. It copies what it is
// given, and the elements that it returns stay valid after later writes.
type List struct {
	keyspace.Tracked
	elements packed.Sequence
}

// Import builds the list that v describes.
func Import(v dataset.List) *List {
	l := new(List)
	for element := range v.Elements {
		l.Push(Tail, element)
	}
	return l
}

// Export implements keyspace.Object.
func (l *List) Export() dataset.Value {
	return dataset.List{Len: l.Len(), Elements: l.elements.All()}
}

// Type implements keyspace.Object.
func (*List) Type() keyspace.Type { return keyspace.List }

// Encoding implements keyspace.Object.
func (l *List) Encoding() string {
	if l.elements.Size() <= maxListpackBytes {
		return "listpack"
	}
	return "quicklist"
}

// MemoryUsage implements keyspace.Object.
func (l *List) MemoryUsage() int64 { return overheadBytes + l.elements.Size() }

// Size implements keyspace.Object.
func (l *List) Size() int64 {
	const structBytes = 96
	return structBytes + l.elements.HeapSize()
}

// Fork implements keyspace.Object.
func (l *List) Fork() keyspace.Object { return &List{elements: l.elements.Fork()} }

// Len returns the number of elements.
func (l *List) Len() int { return l.elements.Len() }

// At returns the element at index i.
func (l *List) At(i int) []byte { return l.elements.At(i) }

// Range yields the elements in [from, to).
func (l *List) Range(from, to int) iter.Seq[[]byte] { return l.elements.Range(from, to, false) }

// From yields every element with its index, starting at the given end.
func (l *List) From(end End) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		i, step := 0, 1
		if end == Tail {
			i, step = l.Len()-1, -1
		}
		for element := range l.elements.Range(0, l.Len(), end == Tail) {
			if !yield(i, element) {
				return
			}
			i += step
		}
	}
}

// Insert puts element before index i, which may be Len.
func (l *List) Insert(i int, element []byte) {
	w := l.Edit(l)
	w.Wrote(keyspace.Put, uint64(i), nil, element)
	l.elements.Edit(w.Log()).Insert(i, element, nil)
}

// Set replaces the element at index i.
func (l *List) Set(i int, element []byte) {
	l.take(i)
	l.Insert(i, element)
}

// take removes and returns the element at index i.
func (l *List) take(i int) []byte {
	w, element := l.Edit(l), l.At(i)
	w.Wrote(keyspace.Remove, uint64(i), nil, element)
	l.elements.Edit(w.Log()).Delete(i, i+1)
	return element
}

// Push adds an element at one end.
func (l *List) Push(end End, element []byte) {
	if end == Head {
		l.Insert(0, element)
	} else {
		l.Insert(l.Len(), element)
	}
}

// Pop removes and returns the element at one end. The list must not be empty.
func (l *List) Pop(end End) []byte {
	i := 0
	if end == Tail {
		i = l.Len() - 1
	}
	return l.take(i)
}

// Trim keeps only the elements in [from, to).
func (l *List) Trim(from, to int) {
	if to-from == l.Len() {
		return
	}
	w := l.Edit(l)
	w.Wrote(keyspace.Remove, uint64(l.Len()), nil, nil)
	w.Numbers(uint64(from), uint64(to))
	elements := l.elements.Edit(w.Log())
	elements.Delete(to, l.Len())
	elements.Delete(0, from)
}

// Matches returns the indexes of the first limit elements that equal element,
// as met from the given end. A limit of 0 means all of them.
func (l *List) Matches(element []byte, end End, limit int) (indexes []int) {
	for i, candidate := range l.From(end) {
		if bytes.Equal(candidate, element) {
			if indexes = append(indexes, i); len(indexes) == limit {
				break
			}
		}
	}
	return indexes
}

// Remove deletes the elements at indexes, which ascend or descend.
func (l *List) Remove(indexes []int) {
	for removed, i := range indexes {
		if i > indexes[0] {
			i -= removed
		}
		l.take(i)
	}
}
