package resp

import (
	"encoding/hex"
	"strings"
)

const inlineSpace = " \t\r\n\v\f"

// SplitInline splits a line into arguments as Redis does for inline commands.
// Double quotes allow the escapes \n, \r, \t, \b, \a and \xHH, and single quotes
// only \'. ok is false if a quote is left open, or is closed in mid-word.
func SplitInline(line []byte) (args [][]byte, ok bool) {
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return args, true
		}
		var arg []byte
		if arg, line, ok = cutWord(line); !ok {
			return nil, false
		}
		args = append(args, arg)
	}
}

func isSpace(c byte) bool { return strings.IndexByte(inlineSpace, c) >= 0 }

func cutWord(line []byte) (word, rest []byte, ok bool) {
	for i, c := range line {
		switch c {
		case ' ', '\t', '\r', '\n':
			return line[:i], line[i:], true
		case '"', '\'':
			return cutQuoted(line[:i:i], line[i+1:], c)
		}
	}
	return line, nil, true
}

// cutQuoted appends to prefix the text up to the closing quote.
func cutQuoted(prefix, text []byte, quote byte) (word, rest []byte, ok bool) {
	word = prefix
	for len(text) > 0 {
		c, width := text[0], 1
		switch {
		case c == quote:
			return word, text[1:], len(text) == 1 || isSpace(text[1])
		case c != '\\' || len(text) == 1:
		case quote == '"':
			c, width = unescape(text)
		case text[1] == '\'':
			c, width = '\'', 2
		}
		word, text = append(word, c), text[width:]
	}
	return nil, nil, false
}

// unescape decodes the backslash escape that text starts with.
func unescape(text []byte) (c byte, width int) {
	if text[1] == 'x' && len(text) >= 4 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
