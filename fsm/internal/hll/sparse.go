package hll

import (
	"iter"
	"slices"
)

const (
	// maxSparseBytes is the size past which a sketch becomes dense. It is
	// Redis's default.
	maxSparseBytes = 3000

	maxSparseRank = 32
	maxRankRun    = 4
	maxShortZeros = 64

	longZerosCode = 0x40
	rankCode      = 0x80
)

// run is some consecutive registers of one value.
type run struct {
	rank   uint8
	length int
}

// appendTo encodes a run that one code can hold. An empty run takes no bytes.
func (r run) appendTo(dst []byte) []byte {
	switch n := r.length - 1; {
	case r.length == 0:
		return dst
	case r.rank > 0:
		return append(dst, rankCode|(r.rank-1)<<2|byte(n))
	case r.length <= maxShortZeros:
		return append(dst, byte(n))
	default:
		return append(dst, longZerosCode|byte(n>>8), byte(n))
	}
}

// runAt decodes the run at an offset. One that is cut short is longer than any sketch.
func (s Sketch) runAt(at int) (r run, next int) {
	switch code := s[at]; {
	case code&rankCode != 0:
		return run{rank: code&^rankCode>>2 + 1, length: int(code%maxRankRun) + 1}, at + 1
	case code&longZerosCode == 0:
		return run{length: int(code) + 1}, at + 1
	case at+1 < len(s):
		return run{length: int(code&^longZerosCode)<<8 + int(s[at+1]) + 1}, at + 2
	default:
		return run{length: registerCount + 1}, at + 1
	}
}

// runs yields each run of a sparse sketch with the index of its first register.
func (s Sketch) runs() iter.Seq2[int, run] {
	return func(yield func(int, run) bool) {
		for at, first := headerBytes, 0; at < len(s); {
			r, next := s.runAt(at)
			if !yield(first, r) {
				return
			}
			at, first = next, first+r.length
		}
	}
}

func (s Sketch) runsCoverRegisters() bool {
	end := 0
	for first, r := range s.runs() {
		if end = first + r.length; end > registerCount {
			break
		}
	}
	return end == registerCount
}

// place is where a register lies in a sparse sketch.
type place struct {
	run
	// before counts the run's registers that come before it.
	before int
	// The offsets of the run and of its neighbours.
	previous, at, next int
}

func (s Sketch) seek(index int) place {
	p := place{before: index, previous: headerBytes, at: headerBytes}
	for p.run, p.next = s.runAt(p.at); p.before >= p.length; p.run, p.next = s.runAt(p.at) {
		p.previous, p.at, p.before = p.at, p.next, p.before-p.length
	}
	return p
}

// raiseSparse lifts a register to at least rank by cutting its run in three. It
// does nothing if the result would not fit the sparse encoding.
func (s *Sketch) raiseSparse(index int, rank uint8) (fits bool) {
	old := s.seek(index)
	if old.rank >= rank {
		return true
	}
	codes := make([]byte, 0, 5)
	for _, r := range [...]run{{old.rank, old.before}, {rank, 1}, {old.rank, old.length - old.before - 1}} {
		codes = r.appendTo(codes)
	}
	if growth := len(codes) - (old.next - old.at); rank > maxSparseRank || growth > 0 && len(*s)+growth > maxSparseBytes {
		return false
	}
	*s = slices.Replace(*s, old.at, old.next, codes...)
	s.coalesce(old.previous, old.at+len(codes))
	return true
}

// coalesce joins each run that starts in from:to with the next, if one code can
// hold both.
func (s *Sketch) coalesce(from, to int) {
	for at := from; at < to && at+1 < len(*s); {
		r, next := s.runAt(at)
		if r.rank > 0 {
			if after, _ := s.runAt(next); after.rank == r.rank && r.length+after.length <= maxRankRun {
				(*s)[at] += byte(after.length)
				*s = slices.Delete(*s, next, next+1)
				next, to = at, to-1
			}
		}
		at = next
	}
}
