package sample

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEverySequenceIsEquallyLikely(t *testing.T) {
	const sequences, each = 4 * 3 * 2, 1000
	random := rand.New(rand.NewPCG(1, 2))
	seen := map[[3]int]int{}
	for range sequences * each {
		seen[[3]int(Distinct(random, 4, 3))]++
	}
	for ranks, n := range seen {
		repeats := ranks[0] == ranks[1] || ranks[1] == ranks[2] || ranks[0] == ranks[2]
		if repeats || slices.Max(ranks[:]) > 3 || n < each*85/100 || n > each*115/100 {
			t.Errorf("%v came %d times", ranks, n)
		}
	}
}

func TestAskingForTooManyGivesAllInOrder(t *testing.T) {
	if got := Distinct(nil, 3, 1<<30); !slices.Equal(got, []int{0, 1, 2}) {
		t.Errorf("got %v", got)
	}
}
