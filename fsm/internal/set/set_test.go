package set

import (
	"iter"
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

func texts(members iter.Seq[[]byte]) (all []string) {
	for member := range members {
		all = append(all, string(member))
	}
	return all
}

func checkMembers(t *testing.T, what string, members iter.Seq[[]byte], model map[string]bool) {
	got := texts(members)
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(maps.Keys(model))) {
		t.Errorf("%s has %d members and differs from the model of %d", what, len(got), len(model))
	}
}

// The size wanders about a limit of the small encoding. A twin that is often
// rebuilt from its export must keep the same order, and forks must not change.
func TestSetFollowsTheModelWhateverItsHistory(t *testing.T) {
	for name, member := range map[string]func(*rand.Rand) string{
		"integers": func(r *rand.Rand) string { return strconv.Itoa(r.IntN(2*maxSmallIntegers) - 100) },
		"mixed":    func(r *rand.Rand) string { return strconv.FormatInt(r.Int64N(2*maxSmallMembers), 12) },
		"long":     func(r *rand.Rand) string { return strings.Repeat("m", compact.MaxBytes+1-r.IntN(10)) },
	} {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			s, rebuilt, model := New(9), New(9), map[string]bool{}
			var readers sync.WaitGroup
			defer readers.Wait()
			conversions := 0
			for step := range 12_000 {
				m, wasSmall := member(random), s.large == nil
				write, adding := (*Set).Remove, random.IntN(2) == 0
				if adding {
					write = (*Set).Add
				}
				write(rebuilt, []byte(m))
				if changed := write(s, []byte(m)); changed != (model[m] != adding) || s.Has([]byte(m)) != adding {
					t.Fatalf("step %d: writing %s differs from the model", step, m)
				}
				if model[m] = true; !adding {
					delete(model, m)
				}
				if wasSmall != (s.large == nil) {
					conversions++
				}
				if step%100 != 0 {
					continue
				}
				if all := texts(s.All()); !slices.Equal(all, texts(rebuilt.All())) || s.Encoding() != rebuilt.Encoding() {
					t.Fatalf("step %d: the rebuilt twin differs", step)
				} else if len(all) > 0 && string(s.At(step%len(all))) != all[step%len(all)] {
					t.Fatalf("step %d: At and All disagree", step)
				}
				rebuilt = Import(rebuilt.Export().(dataset.Set), 9)
				frozen, then := s, maps.Clone(model)
				s = s.Fork().(*Set)
				readers.Go(func() { checkMembers(t, "a fork", frozen.All(), then) })
			}
			if conversions < 20 {
				t.Errorf("the encoding changed only %d times", conversions)
			}
		})
	}
}

func TestEncodingAtItsLimits(t *testing.T) {
	for _, c := range []struct {
		prefix string
		count  int
		want   string
	}{
		{"1", maxSmallIntegers, "intset"},
		{"1", maxSmallIntegers + 1, "hashtable"},
		{"m", maxSmallMembers, "listpack"},
		{"m", maxSmallMembers + 1, "hashtable"},
		{strings.Repeat("m", compact.MaxBytes-1), 1, "listpack"},
		{strings.Repeat("m", compact.MaxBytes), 1, "hashtable"},
	} {
		s := New(1)
		for i := range c.count {
			s.Add([]byte(c.prefix + strconv.Itoa(i)))
		}
		if s.Encoding() != c.want {
			t.Errorf("%d members after %q make a %s, want %s", c.count, c.prefix, s.Encoding(), c.want)
		}
	}
}

func TestAlgebraFollowsTheModel(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 50 {
		sets := make([]*Set, 1+random.IntN(4))
		holders := map[string]int{}
		for i := range sets {
			sets[i] = New(1)
			for range random.IntN(400) {
				if m := strconv.FormatInt(random.Int64N(300), 12); sets[i].Add([]byte(m)) {
					holders[m] |= 1 << i
				}
			}
		}
		where := func(keep func(holders int) bool) map[string]bool {
			model := map[string]bool{}
			for m, bits := range holders {
				if keep(bits) {
					model[m] = true
				}
			}
			return model
		}
		checkMembers(t, "the union", Import(dataset.Set{Members: Union(sets)}, 1).All(), where(func(int) bool { return true }))
		checkMembers(t, "the difference", Difference(sets), where(func(h int) bool { return h == 1 }))
		checkMembers(t, "the intersection", Common(sets), where(func(h int) bool { return h == 1<<len(sets)-1 }))
	}
}
