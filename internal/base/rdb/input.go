package rdb

import (
	"errors"
	"io"
	"math"
	"strconv"
)

const (
	flawShort    = "the data ends too early"
	flawChecksum = "the checksum does not match"
)

// input decodes the primitives of the format. Its first error sticks, and from then
// on everything reads as zero, so a loop need only check err in its condition.
type input struct {
	source io.Reader // nil if buffer holds all there is
	buffer []byte
	next   int      // in buffer
	passed int64    // the bytes before buffer
	sum    checksum // of those bytes
	item   int64    // the offset that errors are reported at
	err    error
	packed []byte // scratch for compressed bytes
	// room, if set, is how many more bytes of memory what is read may take.
	room *uint64
	// anyCount takes a listpack whatever count its header gives, as Redis does from a file.
	anyCount bool
}

func newInput(source io.Reader) *input {
	return &input{source: source, buffer: make([]byte, 0, bufferSize)}
}

func (in *input) offset() int64 { return in.passed + int64(in.next) }

// exhausted reports whether an input with no source has been read to its end.
func (in *input) exhausted() bool { return in.next == len(in.buffer) }

// checksum returns that of the bytes read so far.
func (in *input) checksum() checksum {
	sum := in.sum
	_, _ = sum.Write(in.buffer[:in.next])
	return sum
}

func (in *input) fail(reason string) {
	if in.err == nil {
		in.err = &CorruptError{in.item, reason}
	}
}

// require fails unless ok.
func (in *input) require(ok bool, reason string) {
	if !ok {
		in.fail(reason)
	}
}

// spend takes from the room, and fails if there is too little.
func (in *input) spend(bytes uint64) {
	switch {
	case in.room == nil || in.err != nil:
	case bytes > *in.room:
		in.err = ErrTooLarge
	default:
		*in.room -= bytes
	}
}

// take returns the next n bytes, valid until the next call, or nil after an error.
// With a source, n is at most bufferSize.
func (in *input) take(n int) []byte {
	if in.err == nil && n > len(in.buffer)-in.next {
		in.refill(n)
	}
	if in.err != nil {
		return nil
	}
	in.next += n
	return in.buffer[in.next-n : in.next]
}

func (in *input) refill(need int) {
	if in.source == nil {
		in.fail(flawShort)
		return
	}
	in.sum, in.passed = in.checksum(), in.offset()
	kept := copy(in.buffer, in.buffer[in.next:])
	n, err := io.ReadAtLeast(in.source, in.buffer[kept:bufferSize], need-kept)
	in.buffer, in.next = in.buffer[:kept+n], 0
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		in.fail(flawShort)
	} else {
		in.err = err
	}
}

func (in *input) byte() byte { return byte(in.big(1)) }

// big reads a big-endian number of size bytes.
func (in *input) big(size int) (n uint64) {
	for _, b := range in.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

// little reads a little-endian number of size bytes.
func (in *input) little(size int) (n uint64) {
	for i, b := range in.take(size) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

// signed is little for a number in two's complement.
func (in *input) signed(size int) int64 {
	unused := 64 - 8*size
	return int64(in.little(size)<<unused) >> unused
}

func (in *input) length() uint64 { return in.lengthFrom(in.byte()) }

func (in *input) lengthFrom(first byte) uint64 {
	switch {
	case first < length14:
		return uint64(first)
	case first < length32:
		return uint64(first-length14)<<8 | in.big(1)
	case first == length32:
		return in.big(4)
	case first == length64:
		return in.big(8)
	}
	in.fail("a length has an unknown encoding")
	return 0
}

// repeat reads a count, and calls read that many times or until an error.
func (in *input) repeat(read func()) {
	for n := in.length(); n > 0 && in.err == nil; n-- {
		read()
	}
}

// appendBytes appends the next n bytes to dst, which grows only as they arrive.
func (in *input) appendBytes(dst []byte, n uint64) []byte {
	for n > 0 && in.err == nil {
		chunk := min(n, bufferSize)
		dst = append(dst, in.take(int(chunk))...)
		n -= chunk
	}
	return dst
}

// appendString appends the next string to dst.
func (in *input) appendString(dst []byte) []byte {
	switch first := in.byte(); first {
	case stringInt8, stringInt16, stringInt32:
		return strconv.AppendInt(dst, in.signed(1<<(first-stringInt8)), 10)
	case stringLZF:
		packedSize, size := in.length(), in.length()
		in.packed = in.appendBytes(in.packed[:0], packedSize)
		if in.spend(size); errors.Is(in.err, ErrTooLarge) {
			return dst
		}
		dst, ok := appendLZF(dst, in.packed, size)
		in.require(ok, "a compressed string is malformed")
		return dst
	default:
		start := len(dst)
		dst = in.appendBytes(dst, in.lengthFrom(first))
		in.spend(uint64(len(dst) - start))
		return dst
	}
}

// textScore reads a score as files before version 8 have it.
func (in *input) textScore() float64 {
	switch size := in.byte(); size {
	case 253:
		return math.NaN()
	case 254:
		return math.Inf(1)
	case 255:
		return math.Inf(-1)
	default:
		return parseScore(in.take(int(size)))
	}
}

// parseScore returns NaN for text that is no score.
func parseScore(text []byte) float64 {
	score, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		return math.NaN()
	}
	return score
}
