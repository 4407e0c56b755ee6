package hash

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/compact"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

func pairs(h *Hash) (all []string) {
	for field, value := range h.All() {
		all = append(all, string(field), string(value))
	}
	return all
}

func check(t *testing.T, h *Hash, model map[string]string) {
	all, got := pairs(h), map[string]string{}
	wantEncoding := "listpack"
	for rank := range h.Len() {
		field, value := h.At(rank)
		if found, _ := h.Get(field); string(field) != all[2*rank] || string(found) != string(value) {
			t.Errorf("At(%d), All and Get disagree", rank)
		}
		got[string(field)] = string(value)
		if rank >= maxCompactFields || tooLong(field, value) {
			wantEncoding = "hashtable"
		}
	}
	if len(all) != 2*len(model) || !maps.Equal(got, model) || h.Encoding() != wantEncoding {
		t.Errorf("a %s of %d fields differs from the model, a %s of %d", h.Encoding(), h.Len(), wantEncoding, len(model))
	}
}

// The size wanders about the compact limit. A twin that is often rebuilt from
// its export must keep the same order, and forks must not change.
func TestHashFollowsTheModelWhateverItsHistory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	h, rebuilt, model := New(9), New(9), map[string]string{}
	var readers sync.WaitGroup
	defer readers.Wait()
	conversions := 0
	for step := range 16_000 {
		field := strconv.Itoa(random.IntN(2 * maxCompactFields))
		_, existed := model[field]
		before := h.Encoding()
		if random.IntN(2) == 0 {
			model[field] = strings.Repeat("v", random.IntN(compact.MaxBytes+1))
			if random.IntN(2000) == 0 {
				model[field] = strings.Repeat("v", compact.MaxBytes+1)
			}
			rebuilt.Set([]byte(field), []byte(model[field]))
			if h.Set([]byte(field), []byte(model[field])) == existed {
				t.Fatalf("step %d: Set is wrong about whether %s existed", step, field)
			}
		} else {
			delete(model, field)
			rebuilt.Delete([]byte(field))
			if h.Delete([]byte(field)) != existed {
				t.Fatalf("step %d: Delete is wrong about whether %s existed", step, field)
			}
		}
		if h.Encoding() != before {
			conversions++
		}
		if step%200 == 0 {
			if !slices.Equal(pairs(h), pairs(rebuilt)) || h.MemoryUsage() != rebuilt.MemoryUsage() {
				t.Fatalf("step %d: the rebuilt twin differs", step)
			}
			rebuilt = Import(rebuilt.Export().(dataset.Hash), 9)
			frozen, then := h, maps.Clone(model)
			h = h.Fork().(*Hash)
			readers.Go(func() { check(t, frozen, then) })
		}
	}
	if conversions < 20 {
		t.Errorf("the encoding changed only %d times", conversions)
	}
}
