package resp

import (
	"github.com/tidwall/redcon"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
)

// Protocol is the version of RESP that a client speaks.
type Protocol uint8

// The protocols that HELLO can choose. The zero Protocol behaves as RESP2.
const (
	RESP2 Protocol = 2
	RESP3 Protocol = 3
)

// maxFraming is the most bytes that surround a string in a frame or a reply.
const maxFraming = 32

// Writer appends replies to Buf, in the form that Protocol gives them.
// The zero value writes RESP2.
type Writer struct {
	Buf      []byte
	Protocol Protocol
	// Discard drops everything written, for a node that applies a command whose
	// reply belongs to another node's client.
	Discard bool
	// Limit, if positive, is roughly the most bytes that Buf may hold. A write
	// that would pass it turns Discard on.
	Limit int
	// Extend, if set, is first asked for a new Limit, given the length that Buf would have.
	Extend func(length int) (limit int)
}

// OK writes +OK.
func (w *Writer) OK() { w.literal("+OK\r\n") }

// Status writes a simple string. Line breaks in it become spaces.
func (w *Writer) Status(text string) {
	if w.admits(len(text)) {
		w.Buf = redcon.AppendString(w.Buf, text)
	}
}

// Error writes an error whose text starts with its code, as in "ERR syntax
// error". Line breaks in it become spaces.
func (w *Writer) Error(text string) {
	if w.admits(len(text)) {
		w.Buf = redcon.AppendError(w.Buf, text)
	}
}

// Int writes an integer.
func (w *Writer) Int(n int64) { w.header(':', n) }

// Count writes a length or a tally as an integer.
func (w *Writer) Count(n int) { w.header(':', int64(n)) }

// Flag writes the integer 1 or 0, which is how most commands say yes or no.
func (w *Writer) Flag(yes bool) {
	if yes {
		w.literal(":1\r\n")
	} else {
		w.literal(":0\r\n")
	}
}

// Bool writes a RESP3 boolean, or a Flag in RESP2.
func (w *Writer) Bool(yes bool) {
	if yes {
		w.either(":1\r\n", "#t\r\n")
	} else {
		w.either(":0\r\n", "#f\r\n")
	}
}

// Bulk writes a binary-safe string.
func (w *Writer) Bulk(b []byte) {
	switch {
	case !w.admits(len(b)):
	case len(b) > bulk.PieceBytes:
		w.Buf = append(bulk.Append(appendHeader(w.Buf, '$', int64(len(b))), b), '\r', '\n')
	default:
		w.Buf = redcon.AppendBulk(w.Buf, b)
	}
}

// BulkString is Bulk for a string.
func (w *Writer) BulkString(s string) {
	if w.admits(len(s)) {
		w.Buf = redcon.AppendBulkString(w.Buf, s)
	}
}

// BulkStrings writes each text as a bulk string, with no header before them.
func (w *Writer) BulkStrings(texts ...string) {
	for _, text := range texts {
		w.BulkString(text)
	}
}

// Verbatim writes text meant for people, as INFO does.
func (w *Writer) Verbatim(text string) {
	if w.Protocol != RESP3 {
		w.BulkString(text)
		return
	}
	w.header('=', int64(len("txt:")+len(text)))
	w.literal("txt:")
	w.literal(text)
	w.literal("\r\n")
}

// Double writes a floating-point number, as a bulk string in RESP2.
func (w *Writer) Double(f float64) {
	if w.Discard {
		return
	}
	var scratch [32]byte
	text := AppendDouble(scratch[:0], f)
	if w.Protocol != RESP3 {
		w.Bulk(text)
		return
	}
	if w.admits(len(text)) {
		w.Buf = append(append(append(w.Buf, ','), text...), '\r', '\n')
	}
}

// Null writes a missing value.
func (w *Writer) Null() { w.either("$-1\r\n", "_\r\n") }

// NullArray writes a missing array.
func (w *Writer) NullArray() { w.either("*-1\r\n", "_\r\n") }

// Array starts an array of n replies.
func (w *Writer) Array(n int) { w.header('*', int64(n)) }

// Set starts an unordered collection of n replies.
func (w *Writer) Set(n int) { w.aggregate('~', n, n) }

// Map starts n pairs of replies.
func (w *Writer) Map(n int) { w.aggregate('%', n, 2*n) }

// Push starts an out-of-band message of n replies.
func (w *Writer) Push(n int) { w.aggregate('>', n, n) }

// Raw writes replies that are already encoded.
func (w *Writer) Raw(replies []byte) {
	if w.admits(len(replies)) {
		w.Buf = bulk.Append(w.Buf, replies)
	}
}

// aggregate starts a RESP3 aggregate, or the flat array that stands for it in RESP2.
func (w *Writer) aggregate(kind byte, n, flattened int) {
	if w.Protocol == RESP3 {
		w.header(kind, int64(n))
	} else {
		w.Array(flattened)
	}
}

func (w *Writer) either(resp2, resp3 string) {
	if w.Protocol == RESP3 {
		w.literal(resp3)
	} else {
		w.literal(resp2)
	}
}

func (w *Writer) header(kind byte, n int64) {
	if w.admits(1) {
		w.Buf = appendHeader(w.Buf, kind, n)
	}
}

func (w *Writer) literal(text string) {
	if w.admits(len(text)) {
		w.Buf = append(w.Buf, text...)
	}
}

// admits reports whether size more bytes are to be written.
func (w *Writer) admits(size int) bool {
	if w.Limit > 0 && len(w.Buf)+size > w.Limit {
		w.overflow(size)
	}
	if len(w.Buf)+size > bulk.PieceBytes && !w.Discard {
		w.Buf = bulk.Grow(w.Buf, size+maxFraming)
	}
	return !w.Discard
}

func (w *Writer) overflow(size int) {
	if w.Extend != nil && !w.Discard {
		w.Limit = w.Extend(len(w.Buf) + size)
	}
	w.Discard = w.Discard || len(w.Buf)+size > w.Limit
}
