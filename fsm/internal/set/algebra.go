package set

import (
	"cmp"
	"iter"
	"slices"
)

// Common yields the members that are in all the sets, in the order of the
// smallest. There must be at least one set.
func Common(sets []*Set) iter.Seq[[]byte] {
	sets = slices.SortedStableFunc(slices.Values(sets), func(a, b *Set) int { return cmp.Compare(a.Len(), b.Len()) })
	return func(yield func([]byte) bool) {
		for member := range sets[0].All() {
			missing := slices.ContainsFunc(sets[1:], func(s *Set) bool { return !s.Has(member) })
			if !missing && !yield(member) {
				return
			}
		}
	}
}

// Union yields the members of each set in turn, so some may come again.
func Union(sets []*Set) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, s := range sets {
			for member := range s.All() {
				if !yield(member) {
					return
				}
			}
		}
	}
}

// DistinctUnion is Union that yields each member once. It remembers only those
// outside the largest set.
func DistinctUnion(sets []*Set) iter.Seq[[]byte] {
	largest := slices.MaxFunc(sets, func(a, b *Set) int { return cmp.Compare(a.Len(), b.Len()) })
	others := slices.DeleteFunc(slices.Clone(sets), func(s *Set) bool { return s == largest })
	return func(yield func([]byte) bool) {
		for member := range largest.All() {
			if !yield(member) {
				return
			}
		}
		seen := New(largest.seed)
		for member := range Union(others) {
			if !largest.Has(member) && seen.Add(member) && !yield(member) {
				return
			}
		}
	}
}

// Difference yields the members of the first set that are in none of the others,
// in time proportional to at most their total size.
func Difference(sets []*Set) iter.Seq[[]byte] {
	first, others := sets[0], sets[1:]

	// Each of the others is either probed or, if that is cheaper, enumerated.
	var probed []*Set
	excluded := New(first.seed)
	for _, s := range others {
		if s.Len() >= first.Len() {
			probed = append(probed, s)
			continue
		}
		for member := range s.All() {
			if first.Has(member) { // so that excluded is no larger than first
				excluded.Add(member)
			}
		}
	}
	probed = append(probed, excluded)

	return func(yield func([]byte) bool) {
		for member := range first.All() {
			if !slices.ContainsFunc(probed, func(s *Set) bool { return s.Has(member) }) && !yield(member) {
				return
			}
		}
	}
}
