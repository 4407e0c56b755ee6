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

// Intersection returns a new set of the Common members.
func Intersection(sets []*Set) *Set {
	intersection := New(sets[0].seed)
	for member := range Common(sets) {
		intersection.Add(member)
	}
	return intersection
}

// Union returns a new set of the members that are in any of the sets. There must
// be at least one.
func Union(sets []*Set) *Set {
	union := New(sets[0].seed)
	for _, s := range sets {
		for member := range s.All() {
			union.Add(member)
		}
	}
	return union
}

// Difference returns a new set of the members of the first set that are in none
// of the others, in time proportional to at most their total size.
func Difference(sets []*Set) *Set {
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
			excluded.Add(member)
		}
	}
	probed = append(probed, excluded)

	difference := New(first.seed)
	for member := range first.All() {
		if !slices.ContainsFunc(probed, func(s *Set) bool { return s.Has(member) }) {
			difference.Add(member)
		}
	}
	return difference
}
