// Package bulk copies large byte slices without stopping the process.
//
// Go cannot interrupt a copy, and a collection that wants to start halts every other
// goroutine until it can. Copying 100 MiB to fresh pages can take so long that a
// leader falls silent and is deposed, and the same request then deposes the next.
package bulk

import (
	"runtime"
	"slices"
)

// pieceBytes is the most that is copied at a stretch.
const pieceBytes = 1 << 20

// Append is the built-in append.
func Append[Text string | []byte](dst []byte, src Text) []byte {
	if len(dst)+len(src) <= pieceBytes {
		return append(dst, src...)
	}
	return appendLarge(dst, src)
}

func appendLarge[Text string | []byte](dst []byte, src Text) []byte {
	if len(src) <= min(pieceBytes, cap(dst)-len(dst)) {
		return append(dst, src...)
	}
	if size := len(dst) + len(src); size > cap(dst) {
		dst = appendPieces(make([]byte, 0, size+max(len(dst)/4, pieceBytes/16)), dst)
	}
	return appendPieces(dst, src)
}

func appendPieces[Text string | []byte](dst []byte, src Text) []byte {
	for at := 0; at < len(src); at += pieceBytes {
		dst = append(dst, src[at:min(at+pieceBytes, len(src))]...)
		runtime.Gosched()
	}
	return dst
}

// Concat is slices.Concat.
func Concat(parts ...[]byte) []byte {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	if size <= pieceBytes {
		return slices.Concat(parts...)
	}
	whole := make([]byte, 0, size)
	for _, part := range parts {
		whole = appendPieces(whole, part)
	}
	return whole
}
