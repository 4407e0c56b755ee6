package keyspace

import "github.com/holdfast-kv/holdfast/internal/base/dataset"

// Type is the kind of a value.
type Type uint8

// The kinds of value.
const (
	String Type = iota
	List
	Set
	Hash
	SortedSet
	Stream
)

// String returns the name that the TYPE command gives.
func (t Type) String() string {
	return [...]string{String: "string", List: "list", Set: "set", Hash: "hash", SortedSet: "zset", Stream: "stream"}[t]
}

// Object is a value other than a string. It must be a pointer to a struct that
// embeds Tracked, and must report each write there.
type Object interface {
	Sizer
	tracked() *Tracked
	Type() Type
	// Encoding is the reply to OBJECT ENCODING.
	Encoding() string
	Len() int
	// MemoryUsage is the reply to MEMORY USAGE. Scripts can see it, so it must
	// depend on the contents alone, not on capacities or layout.
	MemoryUsage() int64
	// Fork returns a writable twin that shares structure, in bounded time. The
	// receiver is not written while a twin is in use, but may be read and forked by
	// another goroutine, so neither Fork nor any reading method may write to it.
	Fork() Object
	Export() dataset.Value
}

// Warmer is an Object that can ready elements for lookups: see table.Table.Warm.
type Warmer interface {
	Warm(elements [][]byte) (touched byte)
}

// Entry is what a key holds. It is borrowed until that key is next written.
type Entry struct {
	// String is the value if Object is nil.
	String []byte
	Object Object
	// Deadline is in Unix milliseconds, or 0 for a key that never expires.
	Deadline int64
}

// Type returns the kind of the value.
func (e Entry) Type() Type {
	if e.Object == nil {
		return String
	}
	return e.Object.Type()
}

// Size returns about how much memory the value takes.
func (e Entry) Size() int64 { return int64(len(e.String)) + sizeOf(e.Object) }

// Export describes the value.
func (e Entry) Export() dataset.Value {
	if e.Object == nil {
		return dataset.String(e.String)
	}
	return e.Object.Export()
}
