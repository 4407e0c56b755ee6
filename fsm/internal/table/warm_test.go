package table

import (
	"strconv"
	"testing"
)

func TestWarmFindsEachKeysRecord(t *testing.T) {
	table := New[NoRef](1)
	for _, empty := range []*Table[NoRef]{table, nil} {
		if empty.Warm([][]byte{[]byte("missing")}) != 0 {
			t.Fatal("touched something in an empty table")
		}
	}
	// Whatever the length of its key, such a record has a 1 at a cache line's distance.
	value := make([]byte, 100)
	for i := range value {
		value[i] = 1
	}
	var keys [][]byte
	for i := range 20_000 {
		keys = append(keys, []byte(strconv.Itoa(i)))
		table.Put(Item[NoRef]{Key: keys[i], Value: value})
	}
	for from := 0; from < len(keys); from += WarmKeys {
		var want byte
		for _, key := range keys[from : from+WarmKeys] {
			want += byte(len(key))<<flagBits + 1
		}
		if got := table.Warm(keys[from : from+WarmKeys]); got != want {
			t.Fatalf("keys from %d: touched %d, want %d", from, got, want)
		}
	}
}
