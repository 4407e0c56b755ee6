// Package dataset describes stored data without saying how it is held in
// memory or laid out in a file. A frozen view of the keyspace and the RDB reader
// produce it. The command encoder, the RDB writer, the digest and the loader
// consume it.
//
// Byte slices are borrowed: one that an iterator yields is valid until the next
// yield, and any other until the call that received it returns.
package dataset

import "iter"

// Visitor receives a whole data set: its notes and function libraries, then its
// keys, grouped by database. An error stops the walk.
type Visitor interface {
	// Note receives a piece of replicated state that has no Redis command.
	Note(note []byte) error
	// Library receives the source of a FUNCTION library.
	Library(source []byte) error
	Key(key Key) error
}

// Walk feeds a whole data set to a visitor.
type Walk func(Visitor) error

// Key is one key with its value.
type Key struct {
	DB   int
	Name []byte
	// Deadline is in Unix milliseconds, or 0 for a key that never expires.
	Deadline int64
	Value    Value
}

// Value is a String, List, Set, Hash, SortedSet or Stream. Iterators yield in
// the order that rebuilds an identical value, and can be run more than once.
type Value interface{ isValue() }

// String is a string value.
type String []byte

// List yields its elements from head to tail.
type List struct {
	Len      int
	Elements iter.Seq[[]byte]
}

// Set yields its members.
type Set struct {
	Len     int
	Members iter.Seq[[]byte]
}

// Hash yields each field with its value.
type Hash struct {
	Len    int
	Fields iter.Seq2[[]byte, []byte]
	// Timed is nil unless some field has a deadline. It then yields all the fields
	// again, in the same order.
	Timed iter.Seq[Field]
}

// SortedSet yields each member with its score.
type SortedSet struct {
	Len     int
	Members iter.Seq2[[]byte, float64]
}

func (String) isValue()    {}
func (List) isValue()      {}
func (Set) isValue()       {}
func (Hash) isValue()      {}
func (SortedSet) isValue() {}
func (Stream) isValue()    {}
