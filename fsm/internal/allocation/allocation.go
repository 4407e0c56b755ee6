// Package allocation keeps arrays close to their lengths, and estimates what they take.
package allocation

import "slices"

// Grow makes room for n more elements. It goes to the allocator's next size and no
// further: there may be millions of small arrays, and most never grow again.
func Grow[S ~[]E, E any](s S, n int) S {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(slices.Grow(S(nil), len(s)+n), s...)
}

// Trim gives back the spare room of an array that has lost a sixth of its elements.
func Trim[S ~[]E, E any](s S) S {
	if len(s) < cap(s)*5/6 {
		return append(S(nil), s...)
	}
	return s
}

// Size returns about how many bytes an array of n bytes takes. The data's size is
// replicated state, so this must not follow the runtime from build to build.
func Size(n int) int64 {
	const maxSmallBytes, pageBytes = 32 << 10, 8 << 10
	switch {
	case n == 0:
		return 0
	case n <= maxSmallBytes:
		return int64(n + max(n/16, 8)) // size classes are about an eighth apart
	}
	return int64(n+pageBytes-1) / pageBytes * pageBytes
}
