package lcs

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// longest is the definition of the length.
func longest(a, b []byte) int {
	switch {
	case len(a) == 0 || len(b) == 0:
		return 0
	case a[0] == b[0]:
		return 1 + longest(a[1:], b[1:])
	}
	return max(longest(a[1:], b), longest(a, b[1:]))
}

func TestMatchesFormALongestCommonSubsequence(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func() (s []byte) {
		for range random.IntN(12) {
			s = append(s, byte('a'+random.IntN(3)))
		}
		return s
	}
	for range 1000 {
		a, b := draw(), draw()
		matches, length := Find(a, b)
		total, endA, endB := 0, len(a), len(b)
		for _, m := range matches {
			if m.A+m.Len > endA || m.B+m.Len > endB || !bytes.Equal(a[m.A:][:m.Len], b[m.B:][:m.Len]) {
				t.Fatalf("Find(%q, %q) has the false match %+v", a, b, m)
			}
			total, endA, endB = total+m.Len, m.A, m.B
		}
		if want := longest(a, b); length != want || total != want {
			t.Fatalf("Find(%q, %q) = %v, %d; want length %d", a, b, matches, length, want)
		}
	}
}
