// Package bulk copies large slices without stopping the process.
//
// Go cannot interrupt a copy, and a collection that wants to start halts every other
// goroutine until it can. Copying 100 MiB to fresh pages can take so long that a
// leader falls silent and is deposed, and the same request then deposes the next.
// The built-in append makes such a copy whenever a large slice outgrows its room.
package bulk

import (
	"runtime"
	"slices"
	"unsafe"
)

// PieceBytes is the most that is copied at a stretch.
const PieceBytes = 1 << 20

// Copy is the built-in copy, for slices that do not overlap.
func Copy[T any](dst, src []T) {
	src = src[:min(len(dst), len(src))]
	for piece := pieceLen[T](); len(src) > piece; dst, src = dst[piece:], src[piece:] {
		copy(dst, src[:piece])
		runtime.Gosched()
	}
	copy(dst, src)
}

func pieceLen[T any]() int {
	var element T
	return PieceBytes / int(unsafe.Sizeof(element))
}

// Grow is slices.Grow.
func Grow[T any](s []T, n int) []T {
	piece := pieceLen[T]()
	if n <= cap(s)-len(s) || len(s)+n <= piece {
		return slices.Grow(s, n)
	}
	grown := make([]T, len(s), len(s)+n+max(len(s)/4, piece/16))
	Copy(grown, s)
	return grown
}

// Push is the built-in append of one element.
func Push[T any](s []T, element T) []T { return append(Grow(s, 1), element) }

// Append is the built-in append.
func Append[Text string | []byte](dst []byte, src Text) []byte {
	if len(dst)+len(src) <= PieceBytes {
		return append(dst, src...)
	}
	return appendLarge(dst, src)
}

func appendLarge[Text string | []byte](dst []byte, src Text) []byte {
	dst = Grow(dst, len(src))
	for ; len(src) > PieceBytes; src = src[PieceBytes:] {
		dst = append(dst, src[:PieceBytes]...)
		runtime.Gosched()
	}
	return append(dst, src...)
}

// Concat is slices.Concat.
func Concat(parts ...[]byte) []byte {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	if size <= PieceBytes {
		return slices.Concat(parts...)
	}
	whole := make([]byte, 0, size)
	for _, part := range parts {
		whole = appendLarge(whole, part)
		runtime.Gosched()
	}
	return whole
}
