package fsmtest

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Difference shows where the states of two machines first differ.
func Difference(want, got *fsm.Machine) string {
	wantLines, gotLines := describe(want), describe(got)
	for i := range min(len(wantLines), len(gotLines)) {
		if wantLines[i] != gotLines[i] {
			return fmt.Sprintf("want %.2000s\n got %.2000s", wantLines[i], gotLines[i])
		}
	}
	return "the walks read alike"
}

func describe(m *fsm.Machine) []string {
	view := m.Freeze()
	var d description
	_ = view.Walk(&d) // a description never fails
	return append(d, fmt.Sprintf("the end, at %+v", view.Position()))
}

// description is a visitor that makes a line of everything.
type description []string

func (d *description) Note(note []byte) error {
	*d = append(*d, fmt.Sprintf("note %q", note))
	return nil
}

func (d *description) Library(source []byte) error {
	*d = append(*d, fmt.Sprintf("library %q", source))
	return nil
}

func (d *description) Key(key dataset.Key) error {
	if stream, ok := key.Value.(dataset.Stream); ok {
		*d = append(*d, fmt.Sprintf("groups of %q: %+v", key.Name, stream.Groups))
	}
	return dataset.Commands(func(args [][]byte) error {
		*d = append(*d, FormatCommand(args))
		return nil
	}).Key(key)
}
