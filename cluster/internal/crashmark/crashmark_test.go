package crashmark

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

func TestMarkCountsDeathsAtOneEntry(t *testing.T) {
	path := filepath.Join(t.TempDir(), FileName)
	for _, run := range []struct {
		name string
		live func(*Mark)
		want Crash
	}{
		{"applies nothing", func(*Mark) {}, Crash{}},
		{"dies between groups", func(m *Mark) { m.Begin(5); m.End() }, Crash{}},
		{"dies at an entry", func(m *Mark) { m.Begin(6); m.Begin(7) }, Crash{7, 1}},
		{"is stopped before it", func(m *Mark) { m.Begin(6); m.End() }, Crash{7, 1}},
		{"dies there again", func(m *Mark) { m.Begin(6); m.End(); m.Begin(7) }, Crash{7, 2}},
		{"dies at a later one", func(m *Mark) { m.Begin(7); m.Begin(8) }, Crash{8, 1}},
		{"gets past", func(m *Mark) { m.Begin(8); m.End() }, Crash{}},
	} {
		mark, _ := Open(vfs.OS{}, path)
		run.live(mark)
		mark.Close()
		if got := Read(vfs.OS{}, path); got != run.want {
			t.Errorf("a node that %s leaves %+v, want %+v", run.name, got, run.want)
		}
	}
}

func TestDamagedMarkNamesNoEntry(t *testing.T) {
	path := filepath.Join(t.TempDir(), FileName)
	mark, _ := Open(vfs.OS{}, path)
	mark.Begin(7)
	mark.Close()
	for i := range mark.buffer {
		flipped := append([]byte(nil), mark.buffer...)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, mark.buffer[:i]} {
			if err := os.WriteFile(path, damaged, 0o600); err != nil {
				t.Fatal(err)
			}
			if got := Read(vfs.OS{}, path); got != (Crash{}) {
				t.Errorf("%x reads as %+v", damaged, got)
			}
		}
	}
}
