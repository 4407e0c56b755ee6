package table

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
)

type model map[string]Item[int]

func sameItem(a, b Item[int]) bool {
	return bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Value, b.Value) && a.Tag == b.Tag && a.Ref == b.Ref
}

// ordered returns the model's items in the order that a table promises.
func (m model) ordered(seed uint64) []Item[int] {
	hash := New[int](seed).Hash
	return slices.SortedFunc(maps.Values(m), func(a, b Item[int]) int {
		return cmp.Or(cmp.Compare(hash(a.Key), hash(b.Key)), bytes.Compare(a.Key, b.Key))
	})
}

func checkItems(t *testing.T, what string, got iter.Seq[Item[int]], want []Item[int]) {
	t.Helper()
	if !slices.EqualFunc(slices.Collect(got), want, sameItem) {
		t.Errorf("%s differs from the model's %d items", what, len(want))
	}
}

func checkTable(t *testing.T, table *Table[int], m model) {
	t.Helper()
	want := m.ordered(table.seed)
	if table.Len() != len(want) {
		t.Fatalf("Len = %d, want %d", table.Len(), len(want))
	}
	checkItems(t, "All", table.All(), want)
	for rank, item := range want {
		if got, found := table.Get(item.Key); !found || !sameItem(got, item) || !sameItem(table.At(rank), item) {
			t.Fatalf("Get(%q) or At(%d) differs from the model", item.Key, rank)
		}
	}
	var scanned []Item[int]
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor = table.Scan(cursor, 7, func(item Item[int]) { scanned = append(scanned, item) })
	}
	checkItems(t, "Scan", slices.Values(scanned), want)
}

func randomItem(random *rand.Rand, key []byte) Item[int] {
	size := []int{0, 8, 8, 8, random.IntN(200), maxPackedBytes - 20 + random.IntN(30)}[random.IntN(6)]
	return Item[int]{
		Key:   key,
		Value: bytes.Repeat([]byte{byte(random.Uint32())}, size),
		Tag:   random.Int64N(3) - 1,
		Ref:   max(random.IntN(2000)-1500, 0),
	}
}

// The table grows and shrinks in turns, while goroutines read its older twins.
func TestTableAndItsForksFollowTheModel(t *testing.T) {
	for seed, keys := range []int{5, 400, 6000} {
		t.Run(strconv.Itoa(keys), func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			table, m := New[int](uint64(seed)), model{}
			var readers sync.WaitGroup
			defer readers.Wait()
			for _, putPercent := range []int{95, 50, 0, 90, 2} {
				for range 2*keys + 500 {
					number := random.IntN(keys)
					key := fmt.Appendf(nil, "%0*d", number%10, number)
					want, wantFound := m[string(key)]
					var old Item[int]
					var found bool
					if random.IntN(100) < putPercent {
						m[string(key)] = randomItem(random, key)
						old, found = table.Put(m[string(key)])
					} else {
						delete(m, string(key))
						remove := []func([]byte) (Item[int], bool){table.Delete, table.Discard}[random.IntN(2)]
						if old, found = remove(key); !bytes.Equal(old.Value, want.Value) {
							t.Fatalf("removing %q gave the value %q, want %q", key, old.Value, want.Value)
						}
					}
					if found != wantFound || old.Tag != want.Tag || old.Ref != want.Ref || len(old.Value) != len(want.Value) {
						t.Fatalf("writing %q displaced %v, %t; want %v, %t", key, old, found, want, wantFound)
					}
					if random.IntN(keys) == 0 {
						frozen, then := table, maps.Clone(m)
						table = table.Fork()
						readers.Go(func() { checkItems(t, "a fork", frozen.Drain(), then.ordered(uint64(seed))) })
					}
				}
				checkTable(t, table, m)
			}
		})
	}
}

func TestKeysWithEqualHashes(t *testing.T) {
	table := New[int](1)
	seen := map[uint32]int{}
	var a, b []byte
	for i := 0; b == nil; i++ {
		key := strconv.AppendInt(nil, int64(i), 10)
		if other, ok := seen[table.Hash(key)]; ok {
			a, b = strconv.AppendInt(nil, int64(other), 10), key
		}
		seen[table.Hash(key)] = i
	}

	for _, keys := range [][][]byte{{a, b}, {b, a}} {
		table, m := New[int](1), model{}
		for i, key := range keys {
			m[string(key)] = Item[int]{Key: key, Ref: i + 1}
			table.Put(m[string(key)])
		}
		checkTable(t, table, m)
		visited := 0
		if next := table.Scan(0, 1, func(Item[int]) { visited++ }); visited != 2 || next != 0 {
			t.Errorf("Scan visited %d items and returned %d; a cursor cannot part them", visited, next)
		}
		table.Delete(keys[0])
		delete(m, string(keys[0]))
		checkTable(t, table, m)
	}
}

func TestSegmentAtFullDepthOutgrowsItsLimit(t *testing.T) {
	const count = 2 * maxSegmentItems
	table := New[int](1)
	for i := range count {
		table.put(&table.root, 0, math.MaxUint32, &Item[int]{Key: fmt.Appendf(nil, "%04d", i), Ref: i}, new(Item[int]), nil)
	}
	for i := range count {
		if got := table.At(i).Ref; got != i {
			t.Fatalf("At(%d) holds %d", i, got)
		}
	}
}

func TestScanVisitsSurvivorsOnceWhileTheTableResizes(t *testing.T) {
	const survivors, churn = 300, 3000
	table := New[int](7)
	for i := range survivors {
		table.Put(Item[int]{Key: fmt.Appendf(nil, "stays %d", i), Ref: 1})
	}
	visits := map[string]int{}
	for cursor, step := uint64(0), 0; step == 0 || cursor != 0; step++ {
		cursor = table.Scan(cursor, 100, func(item Item[int]) { visits[string(item.Key)] += item.Ref })
		for i := range churn {
			if key := fmt.Appendf(nil, "goes %d", i); step%2 == 0 {
				table.Put(Item[int]{Key: key})
			} else {
				table.Delete(key)
			}
		}
	}
	for i := range survivors {
		if n := visits[fmt.Sprintf("stays %d", i)]; n != 1 {
			t.Errorf("survivor %d was visited %d times", i, n)
		}
	}
	if next := table.Scan(math.MaxUint32+1, 1, func(Item[int]) { t.Error("visited an item past the end") }); next != 0 {
		t.Errorf("a cursor past the end led to %d", next)
	}
}

func TestOverwriteOfEqualSizeMakesNoGarbage(t *testing.T) {
	table := New[NoRef](1)
	item := Item[NoRef]{Key: []byte("key"), Value: make([]byte, 64)}
	if allocs := testing.AllocsPerRun(1, func() {
		for range 1000 {
			table.Put(item)
		}
	}); allocs != 0 {
		t.Errorf("1000 overwrites allocated %v times", allocs)
	}
}

func TestWriteAfterForkCopiesOneSegmentsSlots(t *testing.T) {
	table := New[NoRef](1)
	for i := range 20_000 {
		table.Put(Item[NoRef]{Key: strconv.AppendInt(nil, int64(i), 10), Value: make([]byte, 500)})
	}
	twin := table.Fork()
	twin.Put(Item[NoRef]{Key: []byte("1")})
	if copied := twin.Copied(); copied == 0 || copied > 4096 {
		t.Errorf("one write copied %d bytes", copied)
	}
}
