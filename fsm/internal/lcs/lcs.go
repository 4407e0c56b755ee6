// Package lcs finds a longest common subsequence of two strings.
package lcs

// Match is a stretch of the subsequence that is unbroken in both strings.
type Match struct {
	// A and B are where it starts in each string.
	A, B int
	Len  int
}

// Find returns the matches of the subsequence, from the last to the first, and
// its length. Among subsequences of that length it picks the one that Redis does.
//
// It takes one step and one bit of memory for each pair of positions.
func Find(a, b []byte) (matches []Match, length int) {
	// Bit i*len(b)+j says that a[:i+1] and b[:j+1] have more in common without
	// a[i] than without b[j].
	dropA := make([]byte, len(a)*len(b)/8+1)
	// row[j] is the answer's length for the part of a so far and b[:j+1].
	row := make([]int32, len(b))
	for i, fromA := range a {
		var left, diagonal int32
		for j, above := range row {
			if fromA == b[j] {
				left = diagonal + 1
			} else if above > left {
				left = above
				cell := i*len(b) + j
				dropA[cell/8] |= 1 << (cell % 8)
			}
			row[j], diagonal = left, above
		}
	}

	for i, j := len(a)-1, len(b)-1; i >= 0 && j >= 0; {
		run := 0
		for ; i >= 0 && j >= 0 && a[i] == b[j]; i, j = i-1, j-1 {
			run++
		}
		switch cell := i*len(b) + j; {
		case run > 0:
			matches = append(matches, Match{A: i + 1, B: j + 1, Len: run})
			length += run
		case dropA[cell/8]&(1<<(cell%8)) != 0:
			i--
		default:
			j--
		}
	}
	return matches, length
}
