package config

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// ErrNoFile is Rewrite's error on a node that started without a configuration file.
var ErrNoFile = errors.New("The server is running without a config file") //nolint:staticcheck // Redis's text

// Rewrite records in the configuration file every setting that Set has changed,
// and leaves its other lines alone. Flags and variables are not copied there,
// since they may hold secrets and will be given again at the next start.
func (s *Store) Rewrite() error {
	if s.path == "" {
		return ErrNoFile
	}
	s.rewriting.Lock()
	defer s.rewriting.Unlock()

	s.mu.Lock()
	names := slices.Sorted(maps.Keys(s.changed))
	settings := s.Current().table()
	s.mu.Unlock()

	content, err := readText(s.path)
	if err == nil {
		lines, newline := splitLines(content)
		for _, name := range names {
			lines = rewriteSetting(lines, settings, settings[name])
		}
		err = replaceFile(s.path, strings.Join(lines, newline)+newline)
	}
	if err != nil {
		return fmt.Errorf("Rewriting config file: %w", err) //nolint:staticcheck // Redis's text
	}
	return nil
}

// rewriteSetting drops the lines that give row and writes its value where the
// last of them stood, or at the end if something later could override it there.
func rewriteSetting(lines []string, settings table, row setting) []string {
	var kept []string
	place := -1
	for _, line := range lines {
		d, _ := parseLine(line) // a line broken since the start is kept as it is
		switch {
		case settings[d.name].name == row.name:
			place = len(kept)
			continue
		case d.name == "include" || d.name == row.name+"-file":
			place = -1
		}
		kept = append(kept, line)
	}
	if place < 0 {
		place = len(kept)
	}
	return slices.Insert(kept, place, row.lines()...)
}

func (s setting) lines() []string {
	text := s.value.get()
	if !s.value.list || text == "" {
		return []string{s.name + " " + quote(text)}
	}
	if s.name == "save" {
		// Start afresh, or the points would add to those of an included file.
		return []string{`save ""`, "save " + text}
	}
	return []string{s.name + " " + text}
}

// quote writes a word so that a configuration file reads it back.
func quote(word string) string {
	var b strings.Builder
	for _, c := range []byte(word) {
		switch {
		case c == '"' || c == '\\':
			b.WriteString(`\` + string(rune(c)))
		case c < ' ' || c > '~':
			fmt.Fprintf(&b, `\x%02x`, c)
		default:
			b.WriteByte(c)
		}
	}
	if word != "" && b.String() == word && !strings.ContainsAny(word, " '") {
		return word
	}
	return `"` + b.String() + `"`
}

// replaceFile swaps in new content atomically and durably, through any symbolic
// link. The file keeps its permissions.
func replaceFile(path, content string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if err := vfs.WriteFile(vfs.OS{}, path, []byte(content)); err != nil {
		return err
	}
	return os.Chmod(path, info.Mode().Perm())
}
