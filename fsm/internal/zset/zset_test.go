package zset

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

type model map[string]float64

func (m model) sorted() []string {
	return slices.SortedFunc(maps.Keys(m), func(a, b string) int {
		return cmp.Or(cmp.Compare(m[a], m[b]), cmp.Compare(a, b))
	})
}

func members(s *Set, span Span) (all []string) {
	for member := range s.Range(span, false) {
		all = append(all, string(member))
	}
	return all
}

func scanned(s *Set) (all []string) {
	visit := func(member []byte, score float64) { all = append(all, fmt.Sprint(string(member), " ", score)) }
	for cursor := s.Scan(0, 7, visit); cursor != 0; {
		cursor = s.Scan(cursor, 7, visit)
	}
	return all
}

func (m model) check(t *testing.T, s *Set) {
	sorted := m.sorted()
	if !slices.Equal(members(s, Span{0, s.Len()}), sorted) {
		t.Error("the members differ from the model's")
	}
	for rank, member := range sorted {
		if score, found := s.Score([]byte(member)); !found || score != m[member] || s.Rank([]byte(member), score) != rank {
			t.Errorf("%q has the wrong score or rank", member)
		}
	}
	rebuilt := Import(s.Export().(dataset.SortedSet), s.seed)
	if got := scanned(s); len(got) != len(m) || !slices.Equal(got, scanned(rebuilt)) || s.MemoryUsage() != rebuilt.MemoryUsage() {
		t.Error("the set can be told from its rebuilt copy")
	}
}

func TestSetFollowsAMapWhileForksAreRead(t *testing.T) {
	for _, universe := range []int{10, 90, 250, 3000} {
		random := rand.New(rand.NewPCG(uint64(universe), 2))
		score := func() float64 {
			return []float64{math.Inf(-1), math.Inf(1), math.Copysign(0, -1), random.NormFloat64(), float64(random.IntN(9) - 4)}[random.IntN(5)]
		}
		var readers sync.WaitGroup
		s, m := New(7), model{}
		for step := range 5000 {
			member := strconv.Itoa(random.IntN(universe))
			switch op := random.IntN(400); {
			case op < 280:
				m[member] = score()
				s.Put([]byte(member), m[member])
			case op < 399:
				if _, want := m[member]; s.Delete([]byte(member)) != want {
					t.Fatalf("step %d: Delete did not return %v", step, want)
				}
				delete(m, member)
			default:
				low, high := ScoreBound{score(), random.IntN(2) == 0}, ScoreBound{score(), random.IntN(2) == 0}
				s.DeleteSpan(s.ByScore(low, high))
				maps.DeleteFunc(m, func(_ string, f float64) bool {
					return (f > low.Score || f == low.Score && !low.Exclusive) && (f < high.Score || f == high.Score && !high.Exclusive)
				})
			}
			if step%200 == 0 {
				frozen, then := s, maps.Clone(m)
				s = frozen.Fork().(*Set)
				readers.Go(func() { then.check(t, frozen) })
			}
		}
		readers.Wait()
	}
}

func TestByLex(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{0, 1, maxSmallLen, maxSmallLen + 1, 1500} {
		s, m := New(7), model{}
		for i := range n {
			m[strconv.Itoa(2*i)] = 0
			s.Put([]byte(strconv.Itoa(2*i)), 0)
		}
		bound := func() LexBound {
			return LexBound{[]byte(strconv.Itoa(random.IntN(2*n + 1))), random.IntN(2) == 0, (random.IntN(7) - 3) / 3}
		}
		sorted := m.sorted()
		for i := range 200 {
			low, high := bound(), bound()
			want := slices.DeleteFunc(slices.Clone(sorted), func(member string) bool {
				return !low.admitsAsLow([]byte(member)) || !high.admitsAsHigh([]byte(member))
			})
			if got := members(s, s.ByLex(low, high, i%2 == 0)); !slices.Equal(got, want) {
				t.Fatalf("%d members, %v to %v: got %d of them, want %d", n, low, high, len(got), len(want))
			}
		}
	}
}

func BenchmarkPut(b *testing.B) {
	s, random := New(7), rand.New(rand.NewPCG(1, 2))
	member := make([]byte, 0, 32)
	for b.Loop() {
		s.Put(strconv.AppendInt(member, random.Int64N(100_000), 10), random.Float64())
	}
}
