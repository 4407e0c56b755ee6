package dataset_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
)

func TestKeysBecomeCommands(t *testing.T) {
	var got []string
	encoder := dataset.Commands(func(args [][]byte) error {
		got = append(got, string(bytes.Join(args, []byte(" "))))
		return nil
	})
	err := encoder.Library([]byte("source"))
	for _, key := range []dataset.Key{
		{Name: []byte("k1"), Value: dataset.String("v3")},
		{Name: []byte("list"), Value: datasettest.List("1", "2", "3"), Deadline: 99},
		{DB: 3, Name: []byte("animal"), Value: datasettest.Set("dog", "cat")},
		{DB: 3, Name: []byte("h"), Value: datasettest.Hash("a", "b")},
		{DB: 3, Name: []byte("t"), Value: datasettest.TimedHash(0, 7)},
		{DB: 3, Name: []byte("z"), Value: datasettest.SortedSet("a", "b")},
	} {
		err = errors.Join(err, encoder.Key(key))
	}
	want := []string{
		"FUNCTION LOAD source", "SELECT 0", "SET k1 v3", "RPUSH list 1 2 3", "PEXPIREAT list 99",
		"SELECT 3", "SADD animal dog cat", "HMSET h a b b a", "HMSET t a v b v", "HPEXPIREAT t 7 FIELDS 1 b",
		"ZADD z -inf a 0.1 b",
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestACommandAddsAtMost64Elements(t *testing.T) {
	for size, want := range map[int][]int{63: {63}, 64: {64}, 65: {64, 1}, 128: {64, 64}} {
		texts := datasettest.Numbered(size)
		for i, value := range []dataset.Value{
			datasettest.List(texts...), datasettest.Set(texts...), datasettest.Hash(texts...), datasettest.SortedSet(texts...),
		} {
			var got []int
			err := dataset.Commands(func(args [][]byte) error {
				got = append(got, (len(args)-2)/(1+i/2))
				return nil
			}).Key(dataset.Key{Value: value})
			if err != nil || !slices.Equal(got[1:], want) {
				t.Errorf("a %T of %d went as %v: %v", value, size, got[1:], err)
			}
		}
	}
}

type visitor struct{ *dataset.CommandEncoder }

func (visitor) Note([]byte) error { return nil }

func TestAnErrorEndsTheEncoding(t *testing.T) {
	errFull := errors.New("full")
	for failAt := 1; ; failAt++ {
		calls := 0
		err := datasettest.Sample(visitor{dataset.Commands(func([][]byte) error {
			if calls++; calls == failAt {
				return errFull
			}
			return nil
		})})
		if calls < failAt {
			return
		}
		if calls > failAt || !errors.Is(err, errFull) {
			t.Fatalf("a failure at command %d gave %v after %d", failAt, err, calls)
		}
		failAt += failAt / 16
	}
}
