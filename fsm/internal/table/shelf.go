package table

import "slices"

// shelf keeps what cannot be packed into a segment's bytes. Its places are
// numbered from 1, and do not move.
type shelf[T any] struct {
	things []T
	vacant []uint32
}

func (s *shelf[T]) get(place uint32) T { return s.things[place-1] }

func (s *shelf[T]) add(thing T) (place uint32) {
	if last := len(s.vacant) - 1; last >= 0 {
		place, s.vacant = s.vacant[last], s.vacant[:last]
		s.things[place-1] = thing
		return place
	}
	s.things = append(reserve(s.things, 1), thing)
	return uint32(len(s.things))
}

func (s *shelf[T]) remove(place uint32) {
	clear(s.things[place-1 : place])
	s.vacant = append(s.vacant, place)
}

func (s *shelf[T]) clone() shelf[T] {
	return shelf[T]{slices.Clone(s.things), slices.Clone(s.vacant)}
}

// reserve makes room for n more elements. It grows by a quarter, where append
// would double and leave a table's many small arrays half empty.
func reserve[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(slices.Grow([]T(nil), len(s)+len(s)/4+n), s...)
}
