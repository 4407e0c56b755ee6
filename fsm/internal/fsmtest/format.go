package fsmtest

import (
	"bytes"
	"iter"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/resp"
)

// Commands yields the arguments of each frame.
func Commands(frames []byte) iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		for rest := frames; len(rest) > 0; {
			var args [][]byte
			if args, rest = resp.NextCommand(rest, nil); !yield(args) {
				return
			}
		}
	}
}

// FormatCommand writes a command as a scenario does, quoting only where needed.
func FormatCommand(args [][]byte) string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = strconv.Quote(string(arg))
		if len(arg) > 0 && !strings.ContainsAny(words[i], `\ ';`) {
			words[i] = string(arg)
		}
	}
	return strings.Join(words, " ")
}

// FormatCommands writes frames as a scenario does.
func FormatCommands(frames []byte) string {
	var commands []string
	for args := range Commands(frames) {
		commands = append(commands, FormatCommand(args))
	}
	return strings.Join(commands, " ; ")
}

// FormatReplies writes replies as a scenario does.
func FormatReplies(replies []byte) string {
	var formatted []string
	for reader := (replyReader{replies}); len(reader.rest) > 0; {
		formatted = append(formatted, reader.next())
	}
	return strings.Join(formatted, " ; ")
}

type replyReader struct{ rest []byte }

func (r *replyReader) next() string {
	line, rest, whole := bytes.Cut(r.rest, []byte("\r\n"))
	if r.rest = rest; !whole || len(line) == 0 {
		return "<missing>"
	}
	kind, text := line[0], string(line[1:])
	size, _ := strconv.Atoi(text)
	switch {
	case kind == ':':
		return text
	case kind == '_' || (kind == '$' && size < 0):
		return "nil"
	case kind == '*' && size < 0:
		return "nil-array"
	case kind == '$':
		return r.bulk(size)
	case kind == '=':
		return "=" + r.bulk(size)
	case kind == '*':
		return "[" + r.elements(size) + "]"
	case kind == '~' || kind == '>':
		return string(kind) + "[" + r.elements(size) + "]"
	case kind == '%':
		return "{" + r.elements(2*size) + "}"
	}
	return string(line)
}

func (r *replyReader) bulk(size int) string {
	body := r.rest[:size]
	r.rest = r.rest[size+len("\r\n"):]
	return strconv.Quote(string(body))
}

func (r *replyReader) elements(count int) string {
	elements := make([]string, count)
	for i := range elements {
		elements[i] = r.next()
	}
	return strings.Join(elements, " ")
}
