package table

import (
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
)

// The table grows and shrinks past its splits and merges, while its twins are written.
func TestUsesStayWithTheirItems(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var twins sync.WaitGroup
	defer twins.Wait()
	table, want := New[NoRef](1), map[uint32]uint32{}
	for i := range 300 {
		key := []byte(strconv.Itoa(i))
		table.Put(Item[NoRef]{Key: key})
		want[table.Hash(key)] = 0
	}
	var fresh uint32
	table.KeepUses(&fresh)
	for step := range 40_000 {
		fresh++
		key := []byte(strconv.Itoa(random.IntN(600)))
		hash, shrinking := table.Hash(key), step/2000%2 == 1
		_, exists := want[hash]
		switch choice := random.IntN(10); {
		case choice == 0 && exists:
			table.Uses(hash)[0], want[hash] = fresh, fresh
		case choice > 1 == shrinking:
			table.Delete(key)
			delete(want, hash)
		default:
			if table.Put(Item[NoRef]{Key: key, Value: make([]byte, random.IntN(20))}); !exists {
				want[hash] = fresh
			}
		}
		if step%500 != 0 {
			continue
		}
		seen := 0
		for hash, use := range table.UsesFrom(0, false) {
			if seen++; use != want[hash] {
				t.Fatalf("at step %d an item has the use %d, want %d", step, use, want[hash])
			}
		}
		if seen != len(want) {
			t.Fatalf("at step %d there are %d uses, want %d", step, seen, len(want))
		}
		twin := table.Fork()
		table = table.Fork()
		table.KeepUses(&fresh)
		twins.Go(func() {
			for i := range 600 {
				twin.Delete([]byte(strconv.Itoa(i)))
			}
		})
	}
}

func TestADiscardedItemLeavesItsBytesToTheNext(t *testing.T) {
	const items = 200 // in one segment
	table, value := New[NoRef](1), make([]byte, 100)
	key := func(i int) []byte { return []byte(strconv.Itoa(1_000_000 + i)) }
	for i := range items {
		table.Put(Item[NoRef]{Key: key(i), Value: value})
	}
	bytes := table.root.own
	for i := range 10 * items {
		table.Discard(key(i))
		table.Put(Item[NoRef]{Key: key(i + items), Value: value})
	}
	if own := table.root.own; &own[0] != &bytes[0] || len(own) != len(bytes) {
		t.Errorf("%d bytes have moved, and are now %d", len(bytes), len(own))
	}
}
