package portable

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

// MaxJSONDepth bounds recursion, whatever a script sets.
const MaxJSONDepth = 10_000

// Toggle is a setting that is "on" or "off", or for one of them "null".
type Toggle string

// The states of a Toggle.
const (
	On  Toggle = "on"
	Off Toggle = "off"
)

// JSONSettings is what a script can tell cjson. It lasts for one run.
type JSONSettings struct {
	// A list is too sparse if its largest key is above both SparseSafe and
	// SparseRatio times its number of keys. ConvertSparse makes it an object.
	ConvertSparse           Toggle
	SparseRatio, SparseSafe int

	EncodeDepth, DecodeDepth, Precision      int
	EncodeInvalid, DecodeInvalid, KeepBuffer Toggle
}

// DefaultJSONSettings returns those with which a run starts.
func DefaultJSONSettings() JSONSettings {
	return JSONSettings{
		ConvertSparse: Off, SparseRatio: 2, SparseSafe: 10,
		EncodeDepth: 1000, DecodeDepth: 1000, Precision: 14,
		EncodeInvalid: Off, DecodeInvalid: On, KeepBuffer: On,
	}
}

// The characters that JSON escapes by a letter, and those letters.
const (
	JSONEscaped = "\"\\/\b\f\n\r\t"
	JSONEscapes = `"\/bfnrt`
)

// Unescape reads the escape sequence at the start of s.
func Unescape(s string) (character rune, size int, fault string) {
	const unitBytes = len(`\u0000`)
	if !strings.HasPrefix(s, `\u`) {
		if len(s) < 2 || strings.IndexByte(JSONEscapes, s[1]) < 0 {
			return 0, 0, "invalid escape code"
		}
		return rune(JSONEscaped[strings.IndexByte(JSONEscapes, s[1])]), 2, ""
	}
	unit := func(s string) (rune, bool) {
		if len(s) < unitBytes || !strings.HasPrefix(s, `\u`) {
			return 0, false
		}
		n, err := strconv.ParseUint(s[2:unitBytes], 16, 16)
		return rune(n), err == nil
	}
	switch first, ok := unit(s); {
	case ok && !utf16.IsSurrogate(first):
		return first, unitBytes, ""
	case ok:
		second, _ := unit(s[unitBytes:])
		if pair := utf16.DecodeRune(first, second); pair != unicode.ReplacementChar {
			return pair, 2 * unitBytes, ""
		}
	}
	return 0, 0, "invalid unicode escape code"
}
