package bulk

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestResultsAreThoseOfThePlainCalls(t *testing.T) {
	random := make([]byte, 3*PieceBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random) // it cannot fail
	sizes := []int{0, 1, PieceBytes, 2*PieceBytes + 1}
	for _, left := range sizes {
		for _, right := range sizes {
			head, tail := random[:left], random[len(random)-right:]
			want := slices.Concat(head, tail)
			for _, room := range []int{0, right} {
				if got := Append(append(make([]byte, 0, left+room), head...), tail); !bytes.Equal(got, want) {
					t.Errorf("Append of %d bytes to %d with room for %d differs", right, left, room)
				}
			}
			copied, plain := make([]byte, left), make([]byte, left)
			copy(plain, tail)
			if Copy(copied, tail); !bytes.Equal(copied, plain) {
				t.Errorf("Copy of %d bytes to %d differs", right, left)
			}
			if !bytes.Equal(Concat(head, tail), want) {
				t.Errorf("Concat of %d and %d bytes differs", left, right)
			}
		}
	}
}
