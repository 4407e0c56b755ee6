package planted

import (
	"go/parser"
	"go/token"
	"testing"
)

func TestEveryBugStillHasItsPlace(t *testing.T) {
	for _, name := range Names() {
		files, err := Files(append(ForSimulation(), name)...)
		if err != nil {
			t.Error(err)
		}
		for path, source := range files {
			if _, err := parser.ParseFile(token.NewFileSet(), path, source, 0); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}
