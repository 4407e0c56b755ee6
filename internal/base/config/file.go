package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// maxFileBytes is forty times Redis's fully commented sample. It stops a
	// data file or a device, named by mistake, from being read whole.
	maxFileBytes = 4 * mib
	// maxIncludeDepth ends a cycle of includes.
	maxIncludeDepth = 16

	byteOrderMark = "\ufeff"
)

// readFile returns the directives of a redis.conf, with includes expanded in place.
func readFile(path string, depth int) ([]directive, error) {
	content, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	lines, _ := splitLines(content)
	var directives []directive
	for i, line := range lines {
		d, err := parseLine(line)
		d.where = fmt.Sprintf("%s:%d", path, i+1)
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s: %w", d.where, err)
		case d.name != "":
			directives = append(directives, d)
		}
	}
	return expandIncludes(directives, filepath.Dir(path), depth)
}

func expandIncludes(directives []directive, folder string, depth int) ([]directive, error) {
	var expanded []directive
	for _, d := range directives {
		if d.name != "include" {
			expanded = append(expanded, d)
			continue
		}
		if len(d.words) != 1 {
			return nil, fmt.Errorf("%s: include takes one path", d.where)
		}
		if depth == maxIncludeDepth {
			return nil, fmt.Errorf("%s: %w", d.where, errIncludeCycle)
		}
		for _, path := range findIncluded(d.words[0], folder) {
			included, err := readFile(path, depth+1)
			if errors.Is(err, errIncludeCycle) {
				return nil, err
			} else if err != nil {
				return nil, fmt.Errorf("%s: %w", d.where, err)
			}
			expanded = append(expanded, included...)
		}
	}
	return expanded, nil
}

var errIncludeCycle = fmt.Errorf("includes nest more than %d deep; does a file include itself?", maxIncludeDepth)

// findIncluded looks in the working directory, as Redis does, and then beside
// the including file. A wildcard may match nothing; a plain path must exist.
func findIncluded(pattern, folder string) []string {
	paths, err := filepath.Glob(pattern)
	if len(paths) == 0 && !filepath.IsAbs(pattern) {
		paths, err = filepath.Glob(filepath.Join(folder, pattern))
	}
	if err != nil || len(paths) == 0 && !strings.ContainsAny(pattern, "*?[") {
		return []string{pattern} // reading it reports the trouble
	}
	return paths
}

// readText reads a small text file as UTF-8, following its byte-order mark if
// it has one. Its errors leave out the path.
func readText(path string) (string, error) {
	data, err := readBounded(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return "", pathErr.Err
	} else if err != nil {
		return "", err
	}
	content := string(data)
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		content = decodeUTF16(data, binary.LittleEndian)
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		content = decodeUTF16(data, binary.BigEndian)
	}
	if strings.Contains(content, "\x00") {
		return "", errors.New("it holds NUL bytes; save it as UTF-8 text")
	}
	return strings.TrimLeft(content, byteOrderMark), nil
}

func readBounded(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("it is larger than %d MiB", maxFileBytes/mib)
	}
	return data, err
}

func decodeUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}

// splitLines splits at LF, CRLF or CR, and says which of the first two to write back.
func splitLines(content string) (lines []string, newline string) {
	newline = "\n"
	if strings.Contains(content, "\r\n") {
		newline = "\r\n"
	}
	content = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(content)
	return strings.Split(strings.TrimSuffix(content, "\n"), "\n"), newline
}

// parseLine returns a directive without a name for a comment or a blank line.
func parseLine(line string) (directive, error) {
	// Files that were joined with cat have byte-order marks in the middle.
	line = strings.TrimSpace(strings.TrimPrefix(line, byteOrderMark))
	if line == "" || line[0] == '#' {
		return directive{}, nil
	}
	args, ok := resp.SplitInline([]byte(line))
	if !ok {
		return directive{}, errors.New("unbalanced quotes")
	}
	d := directive{name: strings.ToLower(string(args[0])), legacy: !utf8.ValidString(line)}
	for _, arg := range args[1:] {
		d.words = append(d.words, string(arg))
	}
	return d, nil
}
