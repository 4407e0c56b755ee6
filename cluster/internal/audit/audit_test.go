package audit

import (
	"strings"
	"testing"
)

func TestJudge(t *testing.T) {
	// A report is a sum and a build. The node's own is a1.
	for _, c := range []struct {
		reports string
		voters  int
		want    Verdict
	}{
		{"a1 a1 b1", 3, Confirmed},
		{"a1 a2", 3, Confirmed},
		{"a1 b1 b1", 3, Outvoted},
		{"b1", 1, Outvoted}, // the node has no vote
		{"a1 b1 b1 b1 b2", 5, Outvoted},
		{"a1 b2 b2", 3, OutvotedByOtherBuilds},
		{"a1 b1 b2", 3, OutvotedByOtherBuilds},
		{"a1 b1", 3, Undecided},
		{"a1 b1", 2, Undecided},
		{"a1 b1 c1", 3, Undecided},
		{"a1 a1 b1 b1", 4, Undecided},
		{"a1 b1 b1", 5, Undecided},
	} {
		var reports []Report
		for report := range strings.FieldsSeq(c.reports) {
			reports = append(reports, Report{report[:1], report[1:]})
		}
		if got := Judge(Report{"a", "1"}, reports, c.voters); got != c.want {
			t.Errorf("%s of %d voters: verdict %d, want %d", c.reports, c.voters, got, c.want)
		}
	}
}

func TestHistoryKeepsTheLatest(t *testing.T) {
	var h History
	const last = MaxHistory + 10
	for n := uint64(1); n <= last; n++ {
		h.Record(2*n, n)
	}
	for index, want := range map[uint64]uint64{1: 0, 21: 0, 22: 11, 23: 11, 2 * MaxHistory: MaxHistory, 2 * last: last, 3 * last: last} {
		if sum, known := h.At(index); sum != want || known != (want != 0) {
			t.Errorf("At(%d) = %d, %t; want %d", index, sum, known, want)
		}
	}
	h.Clear()
	if _, known := h.At(2 * last); known {
		t.Error("Clear left a checksum")
	}
}

func TestFirstDifference(t *testing.T) {
	for oldest := uint64(1); oldest < 40; oldest++ {
		for parted := uint64(1); parted < 40; parted++ {
			first, exact := FirstDifference(40, func(index uint64) (differ, known bool) {
				return index >= max(oldest, parted), index >= oldest
			})
			if first != max(oldest, parted) || exact != (oldest < parted) {
				t.Errorf("parted at %d, remembered from %d: got %d, %t", parted, oldest, first, exact)
			}
		}
	}
}
