package dataset

import "iter"

// MaxFieldDeadline is the latest deadline that Redis lets a client give a field. It
// falls in the year 4199.
const MaxFieldDeadline = 1<<46 - 1

// Field is one field of a hash.
type Field struct {
	Name, Value []byte
	// Deadline is in Unix milliseconds up to MaxFieldDeadline, or 0 for none.
	Deadline int64
}

// TimedHash describes a hash of count fields, of which at least one has a deadline.
func TimedHash(count int, fields iter.Seq[Field]) Hash {
	return Hash{Len: count, Timed: fields, Fields: func(yield func(name, value []byte) bool) {
		fields(func(f Field) bool { return yield(f.Name, f.Value) })
	}}
}

// AnnounceFieldDeadlines tells a visitor, before it is given anything, that some
// field has a deadline. A file whose format then needs a later version can so begin
// with that. A visitor that wraps another passes the word on.
func AnnounceFieldDeadlines(to Visitor) {
	if listener, ok := to.(interface{ ExpectFieldDeadlines() }); ok {
		listener.ExpectFieldDeadlines()
	}
}
