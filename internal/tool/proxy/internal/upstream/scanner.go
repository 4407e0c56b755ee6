package upstream

import (
	"bytes"
	"errors"

	"github.com/holdfast-kv/holdfast/resp"
)

var errNotRESP = errors.New("the reply is not RESP")

// A scanner finds the end of a RESP value. It resumes where it stopped, so its time is
// linear however the bytes arrive.
type scanner struct {
	checked int // end of the last whole element
	missing int // elements still to come; 0 between values
}

// scan returns the size of the value with which input begins, or 0 until all of it has arrived.
func (s *scanner) scan(input []byte) (size int, err error) {
	for s.missing = max(s.missing, 1); s.missing > 0; {
		line, _, whole := bytes.Cut(input[s.checked:], []byte("\r\n"))
		if !whole {
			return 0, nil
		}
		payload, nested, err := contents(line)
		end := s.checked + len(line) + len("\r\n") + payload
		if err != nil || end > len(input) {
			return 0, err
		}
		s.checked, s.missing = end, s.missing-1+nested
	}
	size, s.checked = s.checked, 0
	return size, nil
}

// contents returns how many bytes, and then how many elements, follow an element's first line.
func contents(line []byte) (payload, nested int, err error) {
	const maxLength = 1<<31 - 1
	if len(line) == 0 {
		return 0, 0, errNotRESP
	}
	switch line[0] {
	case '+', '-', ':', ',', '_', '#', '(':
		return 0, 0, nil
	}
	n, ok := resp.ParseInt(line[1:])
	switch {
	case !ok || n < -1 || n > maxLength:
		return 0, 0, errNotRESP
	case n == -1:
		return 0, 0, nil
	}
	switch line[0] {
	case '$', '=', '!':
		return int(n) + len("\r\n"), 0, nil
	case '*', '~', '>':
		return 0, int(n), nil
	case '%':
		return 0, 2 * int(n), nil
	case '|': // attributes, and the value that they describe
		return 0, 2*int(n) + 1, nil
	}
	return 0, 0, errNotRESP
}
