package hll

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
)

const (
	indexBits     = 14
	registerCount = 1 << indexBits
	// maxRank is the most that an element can raise a register to.
	maxRank = 64 - indexBits + 1

	magic       = "HYLL"
	encodingAt  = 4
	headerBytes = 16
	staleBit    = 0x80 // in the header's last byte

	encodingDense  = 0
	encodingSparse = 1
)

// The ways in which a string can fail to be a sketch.
var (
	ErrNotSketch = errors.New("hll: not a HyperLogLog")
	ErrCorrupt   = errors.New("hll: the runs do not cover the registers exactly")
)

// Sketch is a valid HyperLogLog.
type Sketch []byte

// New returns an empty sketch.
func New() Sketch {
	return run{length: registerCount}.appendTo(header(encodingSparse))
}

func header(encoding byte) Sketch {
	s := make(Sketch, headerBytes)
	copy(s, magic)
	s[encodingAt], s[headerBytes-1] = encoding, staleBit
	return s
}

// Parse checks that text is a sketch. The result shares its bytes.
func Parse(text []byte) (Sketch, error) {
	s := Sketch(text)
	switch {
	case len(s) < headerBytes || !bytes.HasPrefix(s, []byte(magic)) || s[encodingAt] > encodingSparse:
		return nil, ErrNotSketch
	case s.Dense() && len(s) != headerBytes+denseBytes:
		return nil, ErrNotSketch
	case !s.Dense() && !s.runsCoverRegisters():
		return nil, ErrCorrupt
	}
	return s, nil
}

// Dense reports whether the sketch is dense, in which case Add keeps it in place.
func (s Sketch) Dense() bool { return s[encodingAt] == encodingDense }

// locate returns the register of an element, and the rank that it must have.
func locate(element []byte) (index int, rank uint8) {
	hash := murmur64A(element)
	return int(hash % registerCount), uint8(min(bits.TrailingZeros64(hash>>indexBits)+1, maxRank))
}

// Lacks reports whether adding an element would change the sketch.
func (s Sketch) Lacks(element []byte) bool {
	index, rank := locate(element)
	if s.Dense() {
		return dense(s[headerBytes:]).get(index) < rank
	}
	return s.seek(index).rank < rank
}

// Add counts an element. It writes to the sketch's bytes.
func (s *Sketch) Add(element []byte) {
	index, rank := locate(element)
	(*s)[headerBytes-1] |= staleBit
	if !s.Dense() && !s.raiseSparse(index, rank) {
		var u Union
		u.Merge(*s)
		*s = u.dense()
	}
	if s.Dense() {
		dense((*s)[headerBytes:]).raise(index, rank)
	}
}

// murmur64A is Austin Appleby's MurmurHash64A, with the seed that Redis uses.
func murmur64A(data []byte) uint64 {
	const seed, multiplier, shift = 0xadc83b19, 0xc6a4a7935bd1e995, 47
	hash := seed ^ uint64(len(data))*multiplier
	for ; len(data) >= 8; data = data[8:] {
		word := binary.LittleEndian.Uint64(data) * multiplier
		hash = (hash ^ (word^word>>shift)*multiplier) * multiplier
	}
	if len(data) > 0 {
		var tail [8]byte
		copy(tail[:], data)
		hash = (hash ^ binary.LittleEndian.Uint64(tail[:])) * multiplier
	}
	hash = (hash ^ hash>>shift) * multiplier
	return hash ^ hash>>shift
}
