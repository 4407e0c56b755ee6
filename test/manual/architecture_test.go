package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/internal/markdown"
)

// maxFilesOfAWrite is how many files a newcomer should have to open, from socket to disk.
const maxFilesOfAWrite = 8

var (
	listItem     = regexp.MustCompile(`(?m)^\d+\. .*(\n   .*)*`)
	functionName = regexp.MustCompile("`(\\w+)\\(\\)`")
)

// Each step links to one file, and names functions of that file as `name()`.
func TestAWriteCanBeFollowedThroughFewFiles(t *testing.T) {
	steps := listItem.FindAllString(read(t, "docs/architecture.md").Section("A write").Prose, -1)
	if len(steps) == 0 || len(steps) > maxFilesOfAWrite {
		t.Fatalf("a write takes %d steps; want 1 to %d", len(steps), maxFilesOfAWrite)
	}
	for _, step := range steps {
		files := slices.DeleteFunc(markdown.Parse(step).Links(), func(link string) bool { return filepath.Ext(link) != ".go" })
		named := functionName.FindAllStringSubmatch(step, -1)
		if len(files) != 1 || len(named) == 0 {
			t.Fatalf("this step needs one file, and a function to start at:\n%s", step)
		}
		declared := functionsIn(t, filepath.Join(root, "docs", files[0]))
		for _, name := range named {
			if !slices.Contains(declared, name[1]) {
				t.Errorf("%s has no function %s", files[0], name[1])
			}
		}
	}
}

func functionsIn(t *testing.T, path string) (names []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
	e2e.Check(t, err)
	for _, declaration := range file.Decls {
		if function, ok := declaration.(*ast.FuncDecl); ok {
			names = append(names, function.Name.Name)
		}
	}
	return names
}
