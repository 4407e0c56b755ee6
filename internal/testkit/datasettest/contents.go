package datasettest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Contents is a dataset.Visitor that writes down each key under "DB:name", and each
// library and note under its own text.
type Contents map[string]string

// Of returns the contents of a walk.
func Of(t testing.TB, walk dataset.Walk) Contents {
	t.Helper()
	contents := Contents{}
	if err := walk(contents); err != nil {
		t.Fatal(err)
	}
	return contents
}

// Note implements dataset.Visitor.
func (c Contents) Note(note []byte) error { c[string(note)] = "note"; return nil }

// Library implements dataset.Visitor.
func (c Contents) Library(source []byte) error { c[string(source)] = "library"; return nil }

// Key implements dataset.Visitor.
func (c Contents) Key(key dataset.Key) error {
	text := Describe(key.Value)
	if key.Deadline != 0 {
		text += fmt.Sprint(" until ", key.Deadline)
	}
	c[fmt.Sprintf("%d:%s", key.DB, key.Name)] = text
	return nil
}

// Expect fails the test for each way in which c differs from want.
func (c Contents) Expect(t testing.TB, want Contents) {
	t.Helper()
	all := maps.Clone(want)
	maps.Copy(all, c)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if c[name] != want[name] {
			t.Errorf("%q is\n%.400s\nwant\n%.400s", name, c[name], want[name])
		}
	}
}

// Describe writes a value down. It leaves out the order of sets, hashes and sorted
// sets, and the times of consumers, which Redis does not keep in every format.
func Describe(value dataset.Value) string {
	var items []string
	item := func(format string, args ...any) { items = append(items, fmt.Sprintf(format, args...)) }
	sorted := func(kind string, count int) string {
		slices.Sort(items)
		return fmt.Sprint(kind, " of ", count, ": ", strings.Join(items, " "))
	}
	switch v := value.(type) {
	case dataset.String:
		return fmt.Sprintf("%q", v)
	case dataset.List:
		for element := range v.Elements {
			item("%q", element)
		}
		return fmt.Sprint("list of ", v.Len, ": ", strings.Join(items, " "))
	case dataset.Set:
		for member := range v.Members {
			item("%q", member)
		}
		return sorted("set", v.Len)
	case dataset.Hash:
		for field, value := range v.Fields {
			item("%q=%q", field, value)
		}
		if v.Timed != nil {
			for field := range v.Timed {
				if field.Deadline != 0 {
					item("%q@%d", field.Name, field.Deadline)
				}
			}
		}
		return sorted("hash", v.Len)
	case dataset.SortedSet:
		for member, score := range v.Members {
			item("%q=%v", member, score)
		}
		return sorted("zset", v.Len)
	case dataset.Stream:
		for _, group := range v.Groups {
			item("group %q at %v read %d pending %v", group.Name, group.LastID, group.EntriesRead, group.Pending)
			for _, consumer := range group.Consumers {
				item("%q", consumer.Name)
			}
		}
		for id, pairs := range v.Entries {
			item("%v=%q", id, pairs)
		}
		return fmt.Sprint("stream of ", v.Len, " last ", v.LastID, " deleted ", v.MaxDeletedID, " added ", v.EntriesAdded, ": ", strings.Join(items, " "))
	}
	return fmt.Sprintf("a %T", value)
}
