package wire

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrMalformed reports bytes that are not the expected message.
var ErrMalformed = errors.New("malformed peer message")

func appendUints(dst []byte, values ...uint64) []byte {
	for _, v := range values {
		dst = binary.AppendUvarint(dst, v)
	}
	return dst
}

func appendBool(dst []byte, v bool) []byte {
	if v {
		return append(dst, 1)
	}
	return append(dst, 0)
}

func appendBytes[T string | []byte](dst []byte, values ...T) []byte {
	for _, v := range values {
		dst = append(binary.AppendUvarint(dst, uint64(len(v))), v...)
	}
	return dst
}

// A reader takes fields off a message. After a bad field it returns zero
// values, so that a decoder checks err once, at the end.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail() { r.rest, r.err = nil, ErrMalformed }

func (r *reader) uintUpTo(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > limit {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *reader) uint() uint64   { return r.uintUpTo(math.MaxUint64) }
func (r *reader) uint8() uint8   { return uint8(r.uintUpTo(math.MaxUint8)) }
func (r *reader) bool() bool     { return r.uintUpTo(1) == 1 }
func (r *reader) string() string { return string(r.bytes()) }

func (r *reader) int() int64 {
	v, n := binary.Varint(r.rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// bytes returns a part of the message, or nil for an empty field.
func (r *reader) bytes() []byte {
	n := r.uint()
	if n > uint64(len(r.rest)) {
		r.fail()
		return nil
	}
	if n == 0 {
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

// end is the verdict on a message that may have nothing after its last field.
func (r *reader) end() error {
	if len(r.rest) > 0 {
		r.fail()
	}
	return r.err
}
