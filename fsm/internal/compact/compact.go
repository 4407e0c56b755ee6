// Package compact holds the contents of a small hash or set in one byte array,
// each string after a byte that gives its length. Every operation is linear,
// so each type limits how many strings it keeps this way.
package compact

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/allocation"
)

// MaxBytes is how long each string of a small collection may be. It is Redis's default.
const MaxBytes = 64

// List is a sequence of strings of at most MaxBytes. A position in it is the
// offset of a string, or its length for the end. A write invalidates the strings
// read from it.
type List []byte

// Read returns the string at a position, and the position after it.
func (l List) Read(at int) (text []byte, next int) {
	next = at + 1 + int(l[at])
	return l[at+1 : next : next], next
}

// Skip returns the position n strings after at.
func (l List) Skip(at, n int) int {
	for range n {
		at += 1 + int(l[at])
	}
	return at
}

// Find returns the position of text, looking at every stride'th string.
func (l List) Find(text []byte, stride int) (at int, found bool) {
	for ; at < len(l); at = l.Skip(at, stride) {
		if candidate, _ := l.Read(at); string(candidate) == string(text) {
			return at, true
		}
	}
	return at, false
}

// Append adds a string at the end.
func (l *List) Append(text []byte) {
	l.reserve(1 + len(text))
	*l = append(append(*l, byte(len(text))), text...)
}

// Insert adds a string before a position.
func (l *List) Insert(at int, text []byte) {
	l.reserve(1 + len(text))
	*l = slices.Insert(*l, at, 0)
	l.Replace(at, text)
}

// Replace overwrites the string at a position.
func (l *List) Replace(at int, text []byte) {
	old, next := l.Read(at)
	l.reserve(len(text) - len(old))
	*l = slices.Replace(*l, at+1, next, text...)
	(*l)[at] = byte(len(text))
	if len(text) < len(old) {
		*l = allocation.Trim(*l)
	}
}

// Remove deletes n strings from a position on.
func (l *List) Remove(at, n int) {
	*l = slices.Delete(*l, at, l.Skip(at, n))
	*l = allocation.Trim(*l)
}

func (l *List) reserve(bytes int) { *l = allocation.Grow(*l, bytes) }
