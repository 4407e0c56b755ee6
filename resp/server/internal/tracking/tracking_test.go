package tracking

import (
	"fmt"
	"slices"
	"testing"
)

func TestClientsThatHaveGoneDoNotPileUp(t *testing.T) {
	var told []uint64
	table, key := New(func(client uint64, _ *Options, _ []string) { told = append(told, client) }), []byte("key")
	for client := range uint64(1000) {
		table.Set(client+1, new(Options))
		table.Remember(client+1, key, 0)
		if client > 0 {
			table.Set(client+1, nil)
		}
	}
	if readers := len(table.readers["key"]); readers > 5 {
		t.Errorf("%d readers are remembered for one client", readers)
	}
	if table.Invalidate(key, 0); !slices.Equal(told, []uint64{1}) {
		t.Errorf("told %v", told)
	}
}

func TestALoweredLimitIsReachedGradually(t *testing.T) {
	told := 0
	table := New(func(uint64, *Options, []string) { told++ })
	table.Set(1, new(Options))
	for i := range 2 * maxEvictions {
		table.Remember(1, fmt.Append(nil, i), 0)
	}
	table.Remember(1, []byte("new"), 1)
	if keys := table.Size().Keys; told != maxEvictions || keys != maxEvictions+1 {
		t.Errorf("told of %d keys and kept %d", told, keys)
	}
	table.Trim(1)
	if size := table.Size(); told != 2*maxEvictions || size != (Size{Clients: 1, Keys: 1, Items: 1}) {
		t.Errorf("after a trim, told of %d keys and kept %+v", told, size)
	}
}

func TestPrefixesAreBounded(t *testing.T) {
	asked := Options{Broadcast: true}
	for i := range maxPrefixes {
		asked.Prefixes = append(asked.Prefixes, fmt.Sprint(i, ":"))
	}
	full, err := asked.Merge(nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := (Options{Broadcast: true, Prefixes: []string{"more"}}).Merge(full); err == nil {
		t.Error("took one prefix too many")
	}
}
