package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

const lowerCaseBit = 'a' - 'A'

func isDigit(c byte) bool { return c-'0' < 10 }

// byteSet has a bit for each byte.
type byteSet [4]uint64

func (s *byteSet) has(c byte) bool { return s[c>>6]>>(c&63)&1 != 0 }

func (s byteSet) union(other byteSet) byteSet {
	return byteSet{s[0] | other[0], s[1] | other[1], s[2] | other[2], s[3] | other[3]}
}

func (s byteSet) complement() byteSet { return byteSet{^s[0], ^s[1], ^s[2], ^s[3]} }

func span(first, last byte) (s byteSet) {
	for word := range s {
		if from, to := max(int(first)-64*word, 0), min(int(last)-64*word, 63); from <= to {
			s[word] = ^uint64(0) >> (63 - (to - from)) << from
		}
	}
	return s
}

// class returns the bytes of %name. A capital is the complement, and what names no class is itself.
func class(name byte) (s byteSet) {
	// Each class is the ends of its ranges.
	ends := [...]string{
		'a': "AZaz", 'c': "\x00\x1f\x7f\x7f", 'd': "09", 'l': "az", 'p': "!/:@[`{~",
		's': "\t\r  ", 'u': "AZ", 'w': "09AZaz", 'x': "09AFaf", 'z': "\x00\x00", 0xff: "",
	}[name|lowerCaseBit]
	if ends == "" {
		return span(name, name)
	}
	for ; ends != ""; ends = ends[2:] {
		s = s.union(span(ends[0], ends[1]))
	}
	if name&lowerCaseBit == 0 {
		return s.complement()
	}
	return s
}

// itemKind is what a part of a pattern does.
type itemKind uint8

// The first five take bytes of a set: one, and as with *, +, ? and -.
const (
	once itemKind = iota
	anyNumber
	atLeastOnce
	atMostOnce
	fewest
	openCapture
	closeCapture
	positionCapture
	backReference
	balanced
	frontier
	atEnd
	// malformed ends a pattern. As in Lua, it is an error only if a match gets that far.
	malformed
)

// item is a part of a pattern.
type item struct {
	kind itemKind
	set  byteSet
	// text is the two bytes of %b, the digit of a back reference, or the fault.
	text string
}

const (
	itemBytes = 64
	// The cache holds patterns up to a length, and starts afresh when it has a number of them.
	maxCachedPatternBytes, maxCachedPatterns = 128, 256
)

// patternCache holds patterns that have been taken apart. A run pays the same with or without it.
type patternCache struct{ items map[string][]item }

func (c *patternCache) compile(m *vm.Machine, pattern string) []item {
	if m.Step(len(pattern) / 2); len(pattern) > maxCachedPatternBytes {
		m.Hold(itemBytes * len(pattern))
		return parsePattern(pattern)
	}
	items, found := c.items[pattern]
	if !found {
		if c.items == nil || len(c.items) == maxCachedPatterns {
			c.items = map[string][]item{}
		}
		pattern = strings.Clone(pattern)
		items = parsePattern(pattern)
		c.items[pattern] = items
	}
	return items
}

func parsePattern(pattern string) (items []item) {
	pattern, _, _ = strings.Cut(pattern, "\x00") // where Lua 5.1's patterns end
	for pattern != "" {
		var next item
		next, pattern = cutItem(pattern)
		items = append(items, next)
	}
	return items
}

func fault(text string) (item, string) { return item{kind: malformed, text: text}, "" }

func cutItem(pattern string) (first item, rest string) {
	switch {
	case strings.HasPrefix(pattern, "()"):
		return item{kind: positionCapture}, pattern[2:]
	case pattern[0] == '(':
		return item{kind: openCapture}, pattern[1:]
	case pattern[0] == ')':
		return item{kind: closeCapture}, pattern[1:]
	case pattern == "$":
		return item{kind: atEnd}, ""
	case strings.HasPrefix(pattern, "%b"):
		if len(pattern) < len("%b()") {
			return fault("unbalanced pattern")
		}
		return item{kind: balanced, text: pattern[2:4]}, pattern[4:]
	case strings.HasPrefix(pattern, "%f["):
		if first, rest = cutSet(pattern[2:]); first.kind != malformed {
			first.kind = frontier
		}
		return first, rest
	case strings.HasPrefix(pattern, "%f"):
		return fault("missing '[' after '%f' in pattern")
	case pattern == "%":
		return fault("malformed pattern (ends with '%')")
	case pattern[0] == '%' && isDigit(pattern[1]):
		return item{kind: backReference, text: pattern[1:2]}, pattern[2:]
	case pattern[0] == '%':
		first.set, rest = class(pattern[1]), pattern[2:]
	case pattern[0] == '[':
		first, rest = cutSet(pattern)
	case pattern[0] == '.':
		first.set, rest = span(0, 0xff), pattern[1:]
	default:
		first.set, rest = span(pattern[0], pattern[0]), pattern[1:]
	}
	if rest != "" {
		if i := strings.IndexByte("*+?-", rest[0]); i >= 0 {
			first.kind, rest = anyNumber+itemKind(i), rest[1:]
		}
	}
	return first, rest
}

// cutSet reads a set in brackets, whose first member may be a closing one.
func cutSet(pattern string) (first item, rest string) {
	members, negated := strings.CutPrefix(pattern[1:], "^")
	end := 0
	for ; end < len(members) && (end == 0 || members[end] != ']'); end++ {
		if members[end] == '%' {
			end++
		}
	}
	if end >= len(members) {
		return fault("malformed pattern (missing ']')")
	}
	for members, rest = members[:end], members[end+1:]; members != ""; {
		switch {
		case members[0] == '%' && len(members) > 1:
			first.set, members = first.set.union(class(members[1])), members[2:]
		case len(members) > 2 && members[1] == '-':
			first.set, members = first.set.union(span(members[0], members[2])), members[3:]
		default:
			first.set, members = first.set.union(span(members[0], members[0])), members[1:]
		}
	}
	if negated {
		first.set = first.set.complement()
	}
	return first, rest
}
