package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// encoder writes values into a buffer, which it spills as it fills. Its first error sticks.
type encoder struct {
	buffer []byte
	sink   io.Writer // nil to keep everything in buffer
	sum    checksum  // of what has been spilled
	err    error
}

// maxFraming is more bytes than usually come between one string and the next.
const maxFraming = 64

// spill empties the buffer if it holds at least size bytes.
func (e *encoder) spill(size int) {
	if e.sink == nil || len(e.buffer) < size {
		return
	}
	if e.err == nil {
		_, _ = e.sum.Write(e.buffer)
		_, e.err = e.sink.Write(e.buffer)
	}
	e.buffer = e.buffer[:0]
}

func (e *encoder) byte(b byte) { e.buffer = append(e.buffer, b) }

func (e *encoder) little64(n uint64) { e.buffer = binary.LittleEndian.AppendUint64(e.buffer, n) }

func (e *encoder) length(n uint64) { e.buffer = appendLength(e.buffer, n) }

func (e *encoder) count(n int) { e.length(uint64(n)) }

func appendLength(dst []byte, n uint64) []byte {
	switch {
	case n < 1<<6:
		return append(dst, byte(n))
	case n < 1<<14:
		return append(dst, length14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, length32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, length64), n)
}

func (e *encoder) string(text []byte) {
	if e.sink == nil {
		e.buffer = bulk.Grow(e.buffer, len(text)+maxFraming)
	}
	switch n, isInt := resp.ParseInt(text); {
	case isInt && n == int64(int8(n)):
		e.buffer = append(e.buffer, stringInt8, byte(n))
	case isInt && n == int64(int16(n)):
		e.buffer = binary.LittleEndian.AppendUint16(append(e.buffer, stringInt16), uint16(n))
	case isInt && n == int64(int32(n)):
		e.buffer = binary.LittleEndian.AppendUint32(append(e.buffer, stringInt32), uint32(n))
	default:
		e.count(len(text))
		for ; len(text) > bufferSize; text = text[bufferSize:] { // a huge value is never copied whole
			e.buffer = append(e.buffer, text[:bufferSize]...)
			e.spill(bufferSize)
		}
		e.buffer = append(e.buffer, text...)
	}
	e.spill(bufferSize)
}

// typeOf returns the byte that stands for the encoding that value writes.
func typeOf(value dataset.Value) byte {
	switch v := value.(type) {
	case dataset.List:
		return typeList
	case dataset.Set:
		return typeSet
	case dataset.Hash:
		if v.Timed != nil {
			return typeTimedHash
		}
		return typeHash
	case dataset.SortedSet:
		return typeZSet
	case dataset.Stream:
		return typeStream2
	}
	return typeString
}

func (e *encoder) value(value dataset.Value) {
	switch v := value.(type) {
	case dataset.String:
		e.string(v)
	case dataset.List:
		e.strings(v.Len, v.Elements)
	case dataset.Set:
		e.strings(v.Len, v.Members)
	case dataset.Hash:
		if v.Timed != nil {
			e.timedHash(v)
		} else {
			pairs(e, v.Len, v.Fields, e.string)
		}
	case dataset.SortedSet:
		pairs(e, v.Len, v.Members, func(score float64) { e.little64(math.Float64bits(score)) })
	case dataset.Stream:
		e.stream(v)
	default:
		e.err = fmt.Errorf("cannot encode a %T", value)
	}
}

func (e *encoder) strings(count int, all iter.Seq[[]byte]) {
	e.count(count)
	for text := range all {
		if e.string(text); e.err != nil {
			return
		}
		count--
	}
	e.expectNoneLeft(count)
}

func pairs[V any](e *encoder, count int, all iter.Seq2[[]byte, V], second func(V)) {
	e.count(count)
	for text, value := range all {
		e.string(text)
		if second(value); e.err != nil {
			return
		}
		count--
	}
	e.expectNoneLeft(count)
}

// expectNoneLeft keeps a value whose Len is wrong from becoming a file that nothing can read.
func (e *encoder) expectNoneLeft(count int) {
	if count != 0 && e.err == nil {
		e.err = fmt.Errorf("a value's length is off by %d from what it yields", count)
	}
}
