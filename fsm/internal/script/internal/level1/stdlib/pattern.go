package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
)

const (
	maxCaptures = 32
	// maxChoices bounds the matcher's recursion, which is one level for each
	// repetition or capture in the pattern.
	maxChoices = 5000

	noMatch      = -1
	lowerCaseBit = 'a' - 'A'
)

// A capture's end is an offset, or else one of these.
const (
	stillOpen    = -1
	positionOnly = -2
)

type capture struct{ start, end int }

// matcher matches Lua's patterns by backtracking. It takes a pattern apart as it
// goes, so a malformed part is an error only if a match gets that far.
type matcher struct {
	m        *vm.Machine
	subject  string
	captures []capture
	depth    int
}

// matchAt returns where a match that starts at an offset ends, or noMatch.
func (p *matcher) matchAt(at int, pattern string) int {
	p.captures = p.captures[:0]
	return p.try(at, pattern)
}

func (p *matcher) try(at int, pattern string) int {
	if p.depth++; p.depth > maxChoices {
		p.m.Errorf("pattern too complex")
	}
	end := p.match(at, pattern)
	p.depth--
	return end
}

func (p *matcher) match(at int, pattern string) int {
	for pattern != "" && at != noMatch {
		p.m.Step(1)
		var escaped byte
		if len(pattern) > 1 && pattern[0] == '%' {
			escaped = pattern[1]
		}
		switch {
		case pattern[0] == '(':
			return p.open(at, pattern[1:])
		case pattern[0] == ')':
			return p.close(at, pattern[1:])
		case pattern == "$":
			if at < len(p.subject) {
				return noMatch
			}
			return at
		case escaped == 'b':
			at, pattern = p.balanced(at, pattern[2:])
		case escaped == 'f':
			at, pattern = p.frontier(at, pattern[2:])
		case isDigit(escaped):
			at, pattern = p.repeated(at, int(escaped)-'1'), pattern[2:]
		default:
			class, rest := p.cutClass(pattern)
			if rest != "" && strings.IndexByte("?*+-", rest[0]) >= 0 {
				return p.repetition(at, class, rest[0], rest[1:])
			}
			if !p.accepts(class, at) {
				return noMatch
			}
			at, pattern = at+1, rest
		}
	}
	return at
}

func (p *matcher) repetition(at int, class string, quantifier byte, rest string) int {
	if quantifier == '-' {
		for ; ; at++ {
			if end := p.try(at, rest); end != noMatch || !p.accepts(class, at) {
				return end
			}
		}
	}
	shortest, longest := at, at
	for (quantifier != '?' || longest == at) && p.accepts(class, longest) {
		longest++
	}
	if quantifier == '+' {
		shortest++
	}
	for ; longest >= shortest; longest-- {
		if end := p.try(longest, rest); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (p *matcher) open(at int, rest string) int {
	if len(p.captures) == maxCaptures {
		p.m.Errorf("too many captures")
	}
	opened := capture{at, stillOpen}
	if strings.HasPrefix(rest, ")") {
		opened.end, rest = positionOnly, rest[1:]
	}
	p.captures = append(p.captures, opened)
	end := p.try(at, rest)
	if end == noMatch {
		p.captures = p.captures[:len(p.captures)-1]
	}
	return end
}

func (p *matcher) close(at int, rest string) int {
	i := len(p.captures) - 1
	for i >= 0 && p.captures[i].end != stillOpen {
		i--
	}
	if i < 0 {
		p.m.Errorf("invalid pattern capture")
	}
	p.captures[i].end = at
	end := p.try(at, rest)
	if end == noMatch {
		p.captures[i].end = stillOpen
	}
	return end
}

// repeated matches the text of an earlier capture.
func (p *matcher) repeated(at, i int) int {
	if i < 0 || i >= len(p.captures) || p.captures[i].end == stillOpen {
		p.m.Errorf("invalid capture index")
	}
	c := p.captures[i]
	if c.end == positionOnly {
		return noMatch
	}
	if p.m.Scan(c.end - c.start); !strings.HasPrefix(p.subject[at:], p.subject[c.start:c.end]) {
		return noMatch
	}
	return at + c.end - c.start
}

func (p *matcher) balanced(at int, pattern string) (end int, rest string) {
	if len(pattern) < 2 {
		p.m.Errorf("unbalanced pattern")
	}
	if at == len(p.subject) || p.subject[at] != pattern[0] {
		return noMatch, ""
	}
	for end, depth := at+1, 1; end < len(p.subject); end++ {
		p.m.Step(1)
		switch p.subject[end] {
		case pattern[1]:
			if depth--; depth == 0 {
				return end + 1, pattern[2:]
			}
		case pattern[0]:
			depth++
		}
	}
	return noMatch, ""
}

// frontier matches where the subject enters a set. Beyond its ends lie zeros.
func (p *matcher) frontier(at int, pattern string) (end int, rest string) {
	if !strings.HasPrefix(pattern, "[") {
		p.m.Errorf("missing '[' after '%%f' in pattern")
	}
	set, rest := p.cutClass(pattern)
	var before, after byte
	if at > 0 {
		before = p.subject[at-1]
	}
	if at < len(p.subject) {
		after = p.subject[at]
	}
	if inSet(set, before) || !inSet(set, after) {
		return noMatch, ""
	}
	return at, rest
}

// cutClass splits off what describes one character: x, %x or [set].
func (p *matcher) cutClass(pattern string) (class, rest string) {
	size := 1
	switch pattern[0] {
	case '%':
		if size++; size > len(pattern) {
			p.m.Errorf("malformed pattern (ends with '%%')")
		}
	case '[':
		if strings.HasPrefix(pattern, "[^") {
			size++
		}
		for first := size; size < len(pattern) && (size == first || pattern[size] != ']'); size++ {
			if pattern[size] == '%' {
				size++
			}
		}
		p.m.Step(size / bytesPerLoopStep)
		if size++; size > len(pattern) {
			p.m.Errorf("malformed pattern (missing ']')")
		}
	}
	return pattern[:size], pattern[size:]
}

func (p *matcher) accepts(class string, at int) bool {
	if at == len(p.subject) {
		return false
	}
	p.m.Step(1 + len(class)/bytesPerLoopStep)
	switch c := p.subject[at]; class[0] {
	case '.':
		return true
	case '%':
		return inClass(class[1], c)
	case '[':
		return inSet(class, c)
	default:
		return c == class[0]
	}
}

// inSet takes a set with its brackets.
func inSet(set string, c byte) bool {
	items, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for found := false; items != ""; {
		switch {
		case items[0] == '%' && len(items) > 1:
			found, items = inClass(items[1], c), items[2:]
		case len(items) > 2 && items[1] == '-':
			found, items = items[0] <= c && c <= items[2], items[3:]
		default:
			found, items = items[0] == c, items[1:]
		}
		if found {
			return !negated
		}
	}
	return negated
}

// inClass tests %name. A capital is the complement, and what names no class is itself.
func inClass(name, c byte) bool {
	letter := (c|lowerCaseBit)-'a' < 26
	var is bool
	switch name | lowerCaseBit {
	case 'a':
		is = letter
	case 'c':
		is = c < ' ' || c == 0x7f
	case 'd':
		is = isDigit(c)
	case 'l':
		is = c-'a' < 26
	case 'p':
		is = c > ' ' && c < 0x7f && !letter && !isDigit(c)
	case 's':
		is = c == ' ' || (c >= '\t' && c <= '\r')
	case 'u':
		is = c-'A' < 26
	case 'w':
		is = letter || isDigit(c)
	case 'x':
		is = isDigit(c) || (c|lowerCaseBit)-'a' < 6
	case 'z':
		is = c == 0
	default:
		return c == name
	}
	return is == (name&lowerCaseBit != 0)
}

func isDigit(c byte) bool { return c-'0' < 10 }
