package testbed

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
)

// A Variant is a program of the source tree, built with some of its files replaced.
type Variant struct {
	// Name and Tags tell it from every other.
	Name    string
	Tags    []string
	Package string // such as "./cmd/node"
	// Files holds new contents, by path from the top of the tree. The tree is not changed.
	Files map[string]string
}

// Build compiles the variant, once per process, and returns the program's path.
func (v Variant) Build(ctx context.Context) (string, error) {
	return buildOnce(v.Name, v.Tags, func(root, binary string) error {
		overlay := struct{ Replace map[string]string }{map[string]string{}}
		for path, content := range v.Files {
			replacement := binary + "-" + strings.ReplaceAll(path, "/", "-") + ".txt"
			overlay.Replace[filepath.Join(root, path)] = replacement
			if err := os.WriteFile(replacement, []byte(content), 0o600); err != nil {
				return err
			}
		}
		text, err := json.Marshal(overlay)
		if err != nil {
			return err
		}
		if err := os.WriteFile(binary+".json", text, 0o600); err != nil {
			return err
		}
		// Without debugging information, linking takes half the time.
		return goBuild(ctx, root, "-tags", strings.Join(v.Tags, ","), "-overlay", binary+".json", "-ldflags=-w", "-o", binary, v.Package)
	})
}
