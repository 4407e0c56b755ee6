package manual

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/internal/markdown"
)

const root = "../.."

func read(t *testing.T, path string) markdown.Page {
	t.Helper()
	return markdown.Parse(e2e.Read(t, filepath.Join(root, path)))
}

// pagesIn returns the paths of a folder's pages, from the top of the tree.
func pagesIn(t *testing.T, dir string) (paths []string) {
	t.Helper()
	entries, err := os.ReadDir(filepath.Join(root, dir))
	e2e.Check(t, err)
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".md" {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}

func TestLinksAndAnchorsResolve(t *testing.T) {
	for _, path := range append(pagesIn(t, "."), pagesIn(t, "docs")...) {
		for _, link := range read(t, path).Links() {
			if strings.Contains(link, "://") {
				continue
			}
			file, anchor, _ := strings.Cut(link, "#")
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(filepath.Join(root, target)); err != nil {
				t.Errorf("%s links to %s, which does not exist", path, link)
			} else if anchor != "" && !slices.Contains(read(t, target).Anchors(), anchor) {
				t.Errorf("%s links to %s, but %s has no such heading", path, link, target)
			}
		}
	}
}

func TestIndexListsEveryPage(t *testing.T) {
	const index = "docs/README.md"
	listed := read(t, index).Links()
	for _, path := range pagesIn(t, "docs") {
		if path != index && !slices.Contains(listed, filepath.Base(path)) {
			t.Errorf("%s does not list %s", index, path)
		}
	}
}
