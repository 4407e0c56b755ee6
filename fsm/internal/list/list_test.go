package list

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

func TestListFollowsASliceWhileForksAreRead(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var readers sync.WaitGroup
	defer readers.Wait()
	l, model := new(List), [][]byte(nil)
	for step := range 10_000 {
		element := bytes.Repeat([]byte{'e'}, random.IntN(200))
		end, i := End(random.IntN(2) == 0), random.IntN(max(len(model), 1))
		switch op := random.IntN(20); {
		case op < 11 || len(model) < 4:
			l.Push(end, element)
			model = slices.Insert(model, map[End]int{Tail: len(model)}[end], element)
		case op < 14:
			at := map[End]int{Tail: len(model) - 1}[end]
			if !bytes.Equal(l.Pop(end), model[at]) {
				t.Fatalf("step %d: popped the wrong element", step)
			}
			model = slices.Delete(model, at, at+1)
		case op < 16:
			l.Insert(i, element)
			model = slices.Insert(model, i, element)
		case op < 18:
			l.Set(i, element)
			model[i] = element
		case op < 19:
			l.Trim(1, len(model)-2)
			model = model[1 : len(model)-2]
		default:
			l.Remove(l.Matches(element, end, 3))
			model = removeThree(model, element, end)
		}
		if step%250 == 0 {
			frozen, then := l, slices.Clone(model)
			l = frozen.Fork().(*List)
			readers.Go(func() {
				rebuilt := Import(frozen.Export().(dataset.List))
				if !slices.EqualFunc(slices.Collect(rebuilt.Range(0, rebuilt.Len())), then, bytes.Equal) {
					t.Errorf("the list frozen at step %d differs from the model", step)
				}
				if rebuilt.MemoryUsage() != frozen.MemoryUsage() || rebuilt.Encoding() != frozen.Encoding() {
					t.Errorf("the list frozen at step %d betrays its history", step)
				}
			})
		}
	}
}

func removeThree(model [][]byte, element []byte, end End) [][]byte {
	if end == Tail {
		slices.Reverse(model)
	}
	for range 3 {
		if i := slices.IndexFunc(model, func(e []byte) bool { return bytes.Equal(e, element) }); i >= 0 {
			model = slices.Delete(model, i, i+1)
		}
	}
	if end == Tail {
		slices.Reverse(model)
	}
	return model
}

func BenchmarkPushAndPop(b *testing.B) {
	l, element := new(List), make([]byte, 64)
	for range 1_000_000 {
		l.Push(Head, element)
	}
	for b.Loop() {
		l.Push(Head, element)
		l.Pop(Tail)
	}
}
