package test

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

var addNames = flag.Bool("add-names", false, "add new exported names to "+promisedNames)

const promisedNames = "testdata/api.txt"

func TestExportedNamesAreKept(t *testing.T) {
	t.Parallel()
	var exported []string
	for _, dir := range []string{"aof", "cluster", "fsm", "resp", "resp/server", "transport"} {
		for _, name := range exportedBy(t, filepath.Join("..", dir)) {
			exported = append(exported, dir+": "+name)
		}
	}
	promised := strings.FieldsFunc(e2e.Read(t, promisedNames), func(r rune) bool { return r == '\n' })
	if *addNames {
		promised = slices.Compact(slices.Sorted(slices.Values(append(promised, exported...))))
		e2e.Check(t, os.WriteFile(promisedNames, []byte(strings.Join(promised, "\n")+"\n"), 0o644))
	}
	for _, name := range promised {
		if !slices.Contains(exported, name) {
			t.Errorf("%s is gone or has changed, which breaks programs that use it", name)
		}
	}
	for _, name := range exported {
		if !slices.Contains(promised, name) {
			t.Errorf("%s is new; if it must be public for good, run this test with -add-names", name)
		}
	}
}

func exportedBy(t *testing.T, dir string) (names []string) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.go"))
	e2e.Check(t, err)
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		e2e.Check(t, err)
		ast.FileExports(file)
		for node := range ast.Preorder(file) {
			names = append(names, describe(node)...)
		}
	}
	return names
}

// describe returns a line for each name that node declares.
func describe(node ast.Node) (lines []string) {
	switch node := node.(type) {
	case *ast.FuncDecl:
		node.Body = nil // or the walk would enter it
		if node.Recv == nil {
			return []string{node.Name.Name + " " + typeText(node.Type)}
		}
		if receiver := strings.TrimPrefix(typeText(node.Recv.List[0].Type), "*"); ast.IsExported(receiver) {
			return []string{receiver + "." + node.Name.Name + " " + typeText(node.Type)}
		}
	case *ast.ValueSpec:
		for _, name := range node.Names {
			lines = append(lines, name.Name)
		}
	case *ast.TypeSpec:
		record, isStruct := node.Type.(*ast.StructType)
		if !isStruct { // an interface is one line, since a new method breaks its implementations
			return []string{node.Name.Name + " " + typeText(node.Type)}
		}
		lines = []string{node.Name.Name + " struct"}
		for _, field := range record.Fields.List {
			if len(field.Names) == 0 {
				lines = append(lines, fmt.Sprintf("%s embeds %s", node.Name, typeText(field.Type)))
			}
			for _, name := range field.Names {
				lines = append(lines, fmt.Sprintf("%s.%s %s", node.Name, name, typeText(field.Type)))
			}
		}
	}
	return lines
}

// typeText leaves out the names of parameters, which are free to change.
func typeText(expr ast.Expr) string {
	for node := range ast.Preorder(expr) {
		if function, ok := node.(*ast.FuncType); ok {
			function.Params, function.Results = unnamed(function.Params), unnamed(function.Results)
		}
	}
	return types.ExprString(expr)
}

func unnamed(fields *ast.FieldList) *ast.FieldList {
	if fields == nil {
		return nil
	}
	var list []*ast.Field
	for _, field := range fields.List {
		list = append(list, slices.Repeat([]*ast.Field{{Type: field.Type}}, max(1, len(field.Names)))...)
	}
	return &ast.FieldList{List: list}
}
