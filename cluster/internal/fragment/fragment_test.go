package fragment

import (
	"bytes"
	"testing"
)

func payload(size int) []byte {
	b := make([]byte, size)
	for i := range b {
		b[i] = byte(i / 251)
	}
	return b
}

func TestRoundTripAtTheEdges(t *testing.T) {
	for size, entries := range map[int]int{1: 1, MaxSize: 1, MaxSize + 1: 2, 3 * MaxSize: 3} {
		want := payload(size)
		run := Split(append(Begin(0), want...))
		if len(run) != entries {
			t.Fatalf("%d bytes took %d entries, want %d", size, len(run), entries)
		}
		var a Assembler
		for i, data := range run {
			got, err := a.Add(uint64(10+i), 1, data)
			if last := i == len(run)-1; err != nil || (last && !bytes.Equal(got, want)) || (!last && got != nil) {
				t.Fatalf("%d bytes, entry %d: got %d bytes, %v", size, i, len(got), err)
			}
		}
	}
}

func TestBrokenRunIsDiscarded(t *testing.T) {
	run := Split(append(Begin(0), payload(3*MaxSize)...))
	type at struct{ index, term, fragment uint64 }
	for name, entries := range map[string][]at{
		"a new term":              {{1, 1, 0}, {2, 1, 1}, {3, 2, 2}},
		"another entry between":   {{1, 1, 0}, {3, 1, 1}, {4, 1, 2}},
		"its beginning is missed": {{2, 1, 1}, {3, 1, 2}},
	} {
		var a Assembler
		for _, e := range entries {
			if got, err := a.Add(e.index, e.term, run[e.fragment]); got != nil || err != nil {
				t.Errorf("%s: got %d bytes, %v", name, len(got), err)
			}
		}
		var whole []byte
		for i, data := range run {
			whole, _ = a.Add(uint64(5+i), 2, data)
		}
		if len(whole) != 3*MaxSize {
			t.Errorf("%s: the run sent again gave %d bytes", name, len(whole))
		}
	}
}

func TestUnknownKindIsAnError(t *testing.T) {
	for _, data := range [][]byte{nil, {0}, {kindCheck + 1}} {
		if _, err := new(Assembler).Add(1, 1, data); err == nil {
			t.Errorf("%v was accepted", data)
		}
	}
}
