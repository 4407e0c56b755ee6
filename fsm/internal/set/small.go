package set

import (
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/allocation"
	"github.com/holdfast-kv/holdfast/fsm/internal/compact"
	"github.com/holdfast-kv/holdfast/resp"
)

// small holds the members of a small set.
type small struct {
	integers []int64
	others   compact.List
}

func (s *small) clone() small { return small{slices.Clone(s.integers), slices.Clone(s.others)} }

func (s *small) has(member []byte) (found bool) {
	if n, ok := resp.ParseInt(member); ok {
		_, found = slices.BinarySearch(s.integers, n)
	} else {
		_, found = s.others.Find(member, 1)
	}
	return found
}

// add stores a member that is not there yet.
func (s *small) add(member []byte) {
	if n, ok := resp.ParseInt(member); ok {
		i, _ := slices.BinarySearch(s.integers, n)
		s.integers = slices.Insert(allocation.Grow(s.integers, 1), i, n)
	} else {
		s.others.Append(member)
	}
}

// anywhere is the position of a member whose place follows from its value.
const anywhere = -1

// remove returns the position that the member had among the others, or anywhere.
func (s *small) remove(member []byte) (at int, found bool) {
	if n, ok := resp.ParseInt(member); ok {
		i, found := slices.BinarySearch(s.integers, n)
		if found {
			s.integers = allocation.Trim(slices.Delete(s.integers, i, i+1))
		}
		return anywhere, found
	}
	at, found = s.others.Find(member, 1)
	if found {
		s.others.Remove(at, 1)
	}
	return at, found
}

func (s *small) at(rank int) []byte {
	if rank < len(s.integers) {
		return strconv.AppendInt(nil, s.integers[rank], 10)
	}
	member, _ := s.others.Read(s.others.Skip(0, rank-len(s.integers)))
	return member
}

func (s *small) all(yield func([]byte) bool) {
	var digits []byte
	for _, n := range s.integers {
		if digits = strconv.AppendInt(digits[:0], n, 10); !yield(digits) {
			return
		}
	}
	for at := 0; at < len(s.others); {
		member, next := s.others.Read(at)
		if !yield(member) {
			return
		}
		at = next
	}
}
