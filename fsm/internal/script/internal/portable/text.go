package portable

import (
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// FromStart turns a position that may count from the end into one that does not.
func FromStart(position, length int) int {
	if position < 0 {
		return max(0, position+length+1)
	}
	return position
}

// Between returns the bytes from one of Lua's positions to another.
func Between(s string, first, last int) string {
	first, last = max(FromStart(first, len(s)), 1), min(FromStart(last, len(s)), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

// ShiftRange replaces the letters of one ASCII alphabet by those of the other.
func ShiftRange(s []byte, from, to byte) {
	for i, c := range s {
		if c-from < 26 {
			s[i] = c - from + to
		}
	}
}

// ChunkName abbreviates a name for error messages.
func ChunkName(name string) string {
	const maxName, maxSource = 59, 43
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:min(len(name), 1+maxName)]
	}
	start, _, _ := strings.Cut(name[:min(len(name), maxSource)], "\n")
	if len(start) < len(name) {
		start += "..."
	}
	return `[string "` + start + `"]`
}

// ParseInteger is tonumber with a base.
func ParseInteger(text string, base int) (n uint64, ok bool) {
	digits, negative := strings.CutPrefix(strings.ToLower(strings.Trim(text, number.Spaces)), "-")
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	// As in C's strtoul, what is too large is the largest, and a minus sign wraps around.
	n, err := strconv.ParseUint(digits, base, 64)
	switch {
	case err != nil && n == 0:
		return 0, false
	case err == nil && negative:
		n = -n
	}
	return n, true
}
