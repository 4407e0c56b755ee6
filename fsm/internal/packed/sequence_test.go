package packed

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

// verify checks the invariants of a subtree and returns its height.
func verify(t *testing.T, n *node) (height int) {
	t.Helper()
	if n.isLeaf() {
		if size := n.sizeOf(0, n.count); size != n.size || (n.count > 1 && size > maxPageBytes) {
			t.Fatalf("a leaf of %d records holds %d bytes and claims %d", n.count, size, n.size)
		}
		return 1
	}
	recounted := *n
	recounted.recount()
	if recounted.count != n.count || recounted.size != n.size || len(n.branches) > maxBranches {
		t.Fatalf("a node of %d branches has the wrong totals", len(n.branches))
	}
	for i, b := range n.branches {
		if want := branchTo(b.node); b.count == 0 || b.count != want.count || !bytes.Equal(b.first, want.first) {
			t.Fatalf("branch %d misdescribes its child", i)
		}
		h := verify(t, b.node)
		if i > 0 && h != height {
			t.Fatalf("siblings have heights %d and %d", height, h)
		}
		height = h
	}
	return height + 1
}

func holds(s *Sequence, model [][]byte) bool {
	return s.Len() == len(model) && slices.EqualFunc(slices.Collect(s.All()), model, bytes.Equal)
}

func TestSequenceFollowsASliceWhileForksAreRead(t *testing.T) {
	for seed, typical := range []int{3, 60, 900, 3000} {
		t.Run(fmt.Sprintf("records of up to %d bytes", typical), func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			noise := make([]byte, 80<<10)
			_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
			record := func() []byte {
				length := random.IntN(typical)
				if random.IntN(300) == 0 {
					length = random.IntN(70 << 10)
				}
				return noise[random.IntN(10<<10):][:length]
			}
			var readers sync.WaitGroup
			defer readers.Wait()
			s, model := new(Sequence), [][]byte(nil)
			const steps = 8000
			for step := range steps {
				i := []int{0, len(model), random.IntN(len(model) + 1)}[random.IntN(3)]
				to := min(i+1+random.IntN(2), len(model))
				if random.IntN(200) == 0 {
					to = i + random.IntN(len(model)-i+1)/2
				}
				if growing := step < steps*2/3; growing == (random.IntN(5) > 0) {
					r := record()
					s.Insert(i, r[:len(r)/2], r[len(r)/2:])
					model = slices.Insert(model, i, r)
				} else {
					s.Delete(i, to)
					model = slices.Delete(model, i, to)
				}
				if i < len(model) && !bytes.Equal(s.At(i), model[i]) {
					t.Fatalf("step %d: wrong record at %d", step, i)
				}
				if step%200 != 0 {
					continue
				}
				verify(t, &s.root)
				from := random.IntN(len(model) + 1)
				backward := slices.Collect(s.Range(from/2, from, true))
				slices.Reverse(backward)
				if !slices.EqualFunc(backward, model[from/2:from], bytes.Equal) {
					t.Fatalf("step %d: wrong records in reverse", step)
				}
				frozen, then := s, slices.Clone(model)
				s = new(frozen.Fork())
				check := func() {
					if !holds(frozen, then) {
						t.Errorf("the view frozen at step %d changed", step)
					}
				}
				readers.Go(check)
				defer check()
			}
		})
	}
}

func key(n int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)) }

func evens(n int) *Sequence {
	s := new(Sequence)
	for i := range n {
		s.Insert(i, key(2*i), make([]byte, 100))
	}
	return s
}

func TestFind(t *testing.T) {
	const n = 10_000
	s := evens(n)
	for k := range 2 * n {
		if i, _, found := s.Find(key(k)); i != (k+1)/2 || found != (k%2 == 0) {
			t.Fatalf("Find(%d) = %d, %v", k, i, found)
		}
	}
}

func leaves(n *node) (all []*node) {
	if n.isLeaf() {
		return []*node{n}
	}
	for _, b := range n.branches {
		all = append(all, leaves(b.node)...)
	}
	return all
}

func TestWriteAfterForkCopiesOnePage(t *testing.T) {
	frozen := evens(20_000)
	s := frozen.Fork()
	s.Delete(777, 778)
	copied := 0
	for _, leaf := range leaves(&s.root) {
		if leaf.generation == s.generation {
			copied++
		}
	}
	if copied != 1 {
		t.Fatalf("copied %d pages", copied)
	}
}

func TestTwoForksOfOneSequenceAreIndependent(t *testing.T) {
	frozen := evens(500)
	a, b := frozen.Fork(), frozen.Fork()
	a.Delete(100, 101)
	a.Insert(100, []byte("a"), nil)
	b.Delete(100, 101)
	b.Insert(100, []byte("b"), nil)
	if string(a.At(100)) != "a" || string(b.At(100)) != "b" || !bytes.HasPrefix(frozen.At(100), key(200)) {
		t.Fatal("a write showed through a fork")
	}
}

func TestPagesStayWellFilled(t *testing.T) {
	const n = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	fill := func(position func(length int) int) *Sequence {
		s := new(Sequence)
		for range n {
			s.Insert(position(s.Len()), make([]byte, 50), nil)
		}
		return s
	}
	thinned := fill(func(length int) int { return length })
	for thinned.Len() > n/20 {
		i := random.IntN(thinned.Len())
		thinned.Delete(i, i+1)
	}
	for name, c := range map[string]struct {
		*Sequence
		percent int
	}{
		"pushed at the head":    {fill(func(int) int { return 0 }), 85},
		"pushed at the tail":    {fill(func(length int) int { return length }), 85},
		"inserted at random":    {fill(func(length int) int { return random.IntN(length + 1) }), 60},
		"inserted at one point": {fill(func(length int) int { return min(length, 1000) }), 45},
		"thinned out":           {thinned, 25},
	} {
		allocated := 0
		for _, leaf := range leaves(&c.root) {
			allocated += cap(leaf.page)
		}
		if got := 100 * c.root.size / allocated; got < c.percent {
			t.Errorf("%s: pages are %d%% full, want %d%%", name, got, c.percent)
		}
		if pages := len(leaves(&c.root)); pages > 1+4*c.root.size/maxPageBytes {
			t.Errorf("%s: %d pages for %d bytes", name, pages, c.root.size)
		}
	}
}
