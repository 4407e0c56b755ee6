package format

import (
	"bufio"
	"errors"
	"io"
)

// CountCommands estimates the commands in bytes that cannot be parsed, by counting the
// lines that look like the start of one.
func CountCommands(r io.Reader) (count int64, err error) {
	lines := bufio.NewReader(r)
	for {
		line, err := lines.ReadSlice('\n')
		if n, _, p := parseLength(line, 0, '*'); n > 0 && p == (parsed{}) {
			count++
		}
		if errors.Is(err, io.EOF) {
			return count, nil
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return count, err
		}
	}
}
