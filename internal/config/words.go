package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

var errQuotes = errors.New("unbalanced quotes")

// splitWords splits a line at blanks, honouring Redis's quoting.
func splitWords(line string) ([]string, error) {
	var words []string
	for {
		if line = strings.TrimLeft(line, " \t"); line == "" {
			return words, nil
		}
		end := strings.IndexAny(line+" ", " \t\"'")
		word, rest := line[:end], line[end:]
		if rest != "" && (rest[0] == '"' || rest[0] == '\'') {
			quoted, after, err := unquote(rest)
			if err != nil {
				return nil, err
			}
			word, rest = word+quoted, after
		}
		words, line = append(words, word), rest
	}
}

func unquote(s string) (word, rest string, err error) {
	var b []byte
	mark := s[0]
	for i := 1; i < len(s); i++ {
		c := s[i]
		switch {
		case c == mark:
			if rest = s[i+1:]; rest != "" && rest[0] != ' ' && rest[0] != '\t' {
				return "", "", errQuotes
			}
			return string(b), rest, nil
		case c == '\\' && i+1 < len(s) && (mark == '"' || s[i+1] == mark):
			i++
			c = s[i]
			if k := strings.IndexByte("nrtba", c); k >= 0 {
				c = "\n\r\t\b\a"[k]
			} else if c == 'x' && i+2 < len(s) {
				if n, err := strconv.ParseUint(s[i+1:i+3], 16, 8); err == nil {
					c, i = byte(n), i+2
				}
			}
		}
		b = append(b, c)
	}
	return "", "", errQuotes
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
