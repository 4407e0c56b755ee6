// Package bitmap treats a string as an array of bits. Bit 0 is the most
// significant of the first byte, and bits past the end read as 0.
package bitmap

import (
	"crypto/subtle"
	"encoding/binary"
	"math/bits"
)

// Get returns the bit at an offset.
func Get(s []byte, offset int64) bool {
	return offset/8 < int64(len(s)) && s[offset/8]&(0x80>>(offset%8)) != 0
}

// Set writes the bit at an offset within s.
func Set(s []byte, offset int64, on bool) {
	if mask := byte(0x80) >> (offset % 8); on {
		s[offset/8] |= mask
	} else {
		s[offset/8] &^= mask
	}
}

// Count returns how many bits are set from offset from up to, but not at, to.
// Neither may be past the end of s.
func Count(s []byte, from, to int64) (count int64) {
	for from < to {
		if word, ok := wordAt(s, from, to); ok {
			count += int64(bits.OnesCount64(word))
			from += 64
			continue
		}
		if Get(s, from) {
			count++
		}
		from++
	}
	return count
}

// Find returns the offset of the first such bit in a range like Count's.
func Find(s []byte, bit bool, from, to int64) (offset int64, found bool) {
	for from < to {
		word, ok := wordAt(s, from, to)
		if !bit {
			word = ^word
		}
		switch {
		case ok && word == 0:
			from += 64
		case ok:
			return from + int64(bits.LeadingZeros64(word)), true
		case Get(s, from) == bit:
			return from, true
		default:
			from++
		}
	}
	return 0, false
}

// wordAt returns the 64 bits at from, if they start a byte and end by to.
func wordAt(s []byte, from, to int64) (word uint64, ok bool) {
	if from%8 != 0 || to-from < 64 {
		return 0, false
	}
	return binary.BigEndian.Uint64(s[from/8:]), true
}

// And leaves in dst the bits that are also set in src, which is no longer.
func And(dst, src []byte) {
	for i, b := range src {
		dst[i] &= b
	}
	clear(dst[len(src):])
}

// Or sets in dst the bits that are set in src, which is no longer.
func Or(dst, src []byte) {
	for i, b := range src {
		dst[i] |= b
	}
}

// AndNot clears in dst the bits that are set in src, which is no longer.
func AndNot(dst, src []byte) {
	for i, b := range src {
		dst[i] &^= b
	}
}

// OnlyOne sets in dst, which is clear, the bits that are set in exactly one of the sources.
func OnlyOne(dst []byte, sources [][]byte) {
	again := make([]byte, len(dst))
	for _, src := range sources {
		for i, b := range src {
			again[i] |= dst[i] & b
			dst[i] |= b
		}
	}
	AndNot(dst, again)
}

// Xor flips in dst the bits that are set in src, which is no longer.
func Xor(dst, src []byte) { subtle.XORBytes(dst, dst, src) }

// Not flips every bit.
func Not(s []byte) {
	for i, b := range s {
		s[i] = ^b
	}
}
