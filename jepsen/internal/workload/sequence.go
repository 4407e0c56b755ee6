package workload

import (
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

// sequence checks a list that only grows. Its final contents are the one order in
// which the appends took effect, so linearizability needs no search.
type sequence struct {
	findings *Findings
	final    []int64
	// appends holds every attempt, by its value.
	appends map[int64]history.Op
	// at holds the operations by how long the list was just after them.
	at [][]history.Op
}

// newSequence checks the final contents against the appends. An append's value is its
// first input, and its result the length that it gave the list.
func newSequence(f *Findings, final []int64, appends []history.Op) *sequence {
	s := &sequence{findings: f, final: final, appends: map[int64]history.Op{}, at: make([][]history.Op, len(final)+1)}
	for _, op := range appends {
		s.appends[op.In[0]] = op
	}
	length := map[int64]int64{}
	for i, value := range final {
		op, attempted := s.appends[value]
		switch {
		case !attempted:
			f.add("invented: nobody appended %d", value)
		case length[value] != 0:
			f.add("applied twice: %v is at positions %d and %d", op, length[value], i+1)
		case op.Outcome == history.Failed:
			f.add("failed but applied: %v", op)
		default:
			length[value] = int64(i + 1)
			s.at[i+1] = append(s.at[i+1], op)
		}
	}
	for _, op := range appends {
		if at := length[op.In[0]]; op.Outcome == history.OK && at == 0 {
			f.add("lost: %v", op)
		} else if op.Outcome == history.OK && at != op.Out[0] {
			f.add("moved: %v ended up at position %d", op, at)
		}
	}
	return s
}

// place notes a read that saw the list at some length, and reports whether it ever had it.
func (s *sequence) place(read history.Op, length int64) bool {
	if length < 0 || length > int64(len(s.final)) {
		s.findings.add("lost: %v saw %d elements, and %d are left", read, length, len(s.final))
		return false
	}
	s.at[length] = append(s.at[length], read)
	return true
}

// checkRealTime checks that no operation comes after one that began after its end.
func (s *sequence) checkRealTime() {
	var latest history.Op // of all that took effect so far, the last to start
	for _, group := range s.at {
		// Reads of one length may go in any order, but after the append that made it.
		before := latest
		for _, op := range group {
			if op.Precedes(before) {
				s.findings.add("stale or reordered: %v took effect before %v, which had ended by then", before, op)
			}
			if op.Start > latest.Start {
				latest = op
			}
			if op.Kind != kindRead {
				before = latest
			}
		}
	}
}
