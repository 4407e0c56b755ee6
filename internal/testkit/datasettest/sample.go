package datasettest

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Library is the function library in Sample.
const Library = "#!lua name=sample\nredis.register_function('one', function() return 1 end)"

// Sample is a dataset.Walk of every type, in sizes on both sides of the limits at
// which encodings change.
func Sample(v dataset.Visitor) error {
	if err := v.Library([]byte(Library)); err != nil {
		return err
	}
	for _, key := range sampleKeys() {
		if err := v.Key(key); err != nil {
			return err
		}
	}
	return nil
}

func sampleKeys() (keys []dataset.Key) {
	add := func(name string, value dataset.Value) {
		keys = append(keys, dataset.Key{Name: []byte(name), Value: value})
	}
	awkward := []string{
		"", "\x00\xff\r\n#end 0\r\n", "0", "-0", "007", "127", "128", "-129", "-4096", "32768", "-8388609", "2147483648",
		"-9223372036854775808", "9223372036854775808",
	}
	for _, size := range []int{63, 64, 4095, 4096, 16377, 16378, 16384, 70000} {
		awkward = append(awkward, strings.Repeat("ab", size)[:size])
	}
	for i, text := range awkward {
		add(fmt.Sprint("string:", i), dataset.String(text))
	}
	add("", dataset.String("the empty key"))
	add("12", dataset.String("a key that is a number"))
	add("integers", Set("-70000", "1", "5000000000"))
	for name, texts := range map[string][]string{"small": awkward[:14], "awkward": awkward, "large": Numbered(600)} {
		add("list:"+name, List(texts...))
		add("set:"+name, Set(texts...))
		add("hash:"+name, Hash(texts...))
		add("zset:"+name, SortedSet(texts...))
		add("stream:"+name, stream(texts))
	}
	add("stream:empty", dataset.Stream{Entries: func(func(dataset.StreamID, [][]byte) bool) {}, LastID: dataset.StreamID{Ms: 5}})
	slices.SortFunc(keys, func(a, b dataset.Key) int { return slices.Compare(a.Name, b.Name) })
	return append(keys, dataset.Key{DB: 15, Name: []byte("expiring"), Deadline: 4102444800123, Value: List("x")})
}

// Numbered returns "m0", "m1" and so on.
func Numbered(count int) []string {
	texts := make([]string, count)
	for i := range texts {
		texts[i] = fmt.Sprint("m", i)
	}
	return texts
}

// borrowed yields texts from one buffer, as producers may.
func borrowed(texts []string) func(func([]byte) bool) {
	return func(yield func([]byte) bool) {
		var buffer []byte
		for _, text := range texts {
			if buffer = append(buffer[:0], text...); !yield(buffer) {
				return
			}
		}
	}
}

func withEach[V any](texts []string, second func(i int) V) func(func([]byte, V) bool) {
	return func(yield func([]byte, V) bool) {
		i := -1
		borrowed(texts)(func(text []byte) bool { i++; return yield(text, second(i)) })
	}
}

// List returns a list.
func List(elements ...string) dataset.List {
	return dataset.List{Len: len(elements), Elements: borrowed(elements)}
}

// Set returns a set.
func Set(members ...string) dataset.Set {
	return dataset.Set{Len: len(members), Members: borrowed(members)}
}

// Hash returns a hash in which each field's value is the next field.
func Hash(fields ...string) dataset.Hash {
	return dataset.Hash{Len: len(fields), Fields: withEach(fields, func(i int) []byte { return []byte(fields[(i+1)%len(fields)]) })}
}

// TimedHash returns a hash of the fields a, b and so on, which hold "v" and have these deadlines.
func TimedHash(deadlines ...int64) dataset.Hash {
	return dataset.TimedHash(len(deadlines), func(yield func(dataset.Field) bool) {
		for i, deadline := range deadlines {
			if !yield(dataset.Field{Name: []byte{'a' + byte(i)}, Value: []byte("v"), Deadline: deadline}) {
				return
			}
		}
	})
}

// SortedSet returns a sorted set whose scores ascend from minus infinity.
func SortedSet(members ...string) dataset.SortedSet {
	return dataset.SortedSet{Len: len(members), Members: withEach(members, func(i int) float64 {
		if i == 0 {
			return math.Inf(-1)
		}
		return float64(i) / 10
	})}
}

func stream(texts []string) dataset.Stream {
	id := func(i int) dataset.StreamID {
		return dataset.StreamID{Ms: uint64(i/2)<<33 + 1, Seq: uint64(i%2) * math.MaxUint64}
	}
	return dataset.Stream{
		Len: len(texts), LastID: id(len(texts) + 2), MaxDeletedID: id(len(texts) + 1), EntriesAdded: uint64(len(texts) + 3),
		Entries: func(yield func(dataset.StreamID, [][]byte) bool) {
			for i, text := range texts {
				pairs := [][]byte{[]byte("field"), []byte(text)}
				if i%3 == 2 {
					pairs = append(pairs, []byte(text), []byte("other"))
				}
				if !yield(id(i), pairs) {
					return
				}
			}
		},
		Groups: []dataset.Group{
			{Name: []byte("7"), EntriesRead: -1},
			{
				Name: []byte("workers"), LastID: id(3), EntriesRead: 4,
				Consumers: []dataset.Consumer{
					{Name: []byte("a"), SeenTime: 3000, ActiveTime: 2000},
					{Name: []byte("b"), SeenTime: 1000, ActiveTime: 1000},
					{Name: []byte("idle"), SeenTime: 500, ActiveTime: -1},
				},
				Pending: []dataset.Pending{
					{ID: id(0), Consumer: 1, DeliveryTime: 1000, DeliveryCount: 1},
					{ID: id(2), Consumer: 0, DeliveryTime: 2000, DeliveryCount: 300},
				},
			},
		},
	}
}
