// Package sample picks random ranks in a collection. The picks depend only on
// the source and the sizes, so every node makes the same ones.
package sample

import "math/rand/v2"

// Distinct returns k different ranks below n, in time proportional to k. Every
// such sequence is equally likely. If k is n or more, it returns all the ranks
// in ascending order.
func Distinct(random *rand.Rand, n, k int) []int {
	ranks := make([]int, min(n, k))
	if k >= n {
		for i := range ranks {
			ranks[i] = i
		}
		return ranks
	}

	// This is the start of a Fisher-Yates shuffle of 0…n-1, in which only the
	// places that have been swapped are stored.
	swapped := make(map[int]int, k)
	at := func(place int) int {
		if rank, ok := swapped[place]; ok {
			return rank
		}
		return place
	}
	for i := range ranks {
		j := i + random.IntN(n-i)
		ranks[i], swapped[j] = at(j), at(i)
	}
	return ranks
}
