package stdlib

import (
	"math/bits"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

const (
	maxCaptures = 32
	// maxChoices bounds the matcher's recursion, which is one level for each repetition in the pattern.
	maxChoices = 5000

	noMatch = -1
)

// A capture's end is an offset, or else one of these.
const (
	stillOpen    = -1
	positionOnly = -2
)

type capture struct{ start, end int }

// matcher matches a pattern by backtracking.
type matcher struct {
	m       *vm.Machine
	subject string
	// A way that fails may leave captures behind. Each is set again before the next way reads it.
	captures [maxCaptures]capture
	count    int
}

// next returns the first match at or after an offset. end is noMatch if there is none.
func (p *matcher) next(from int, items []item, anchored bool) (start, end int) {
	for start = from; start <= len(p.subject); start++ {
		if !anchored && len(items) > 0 && (items[0].kind == once || items[0].kind == atLeastOnce) {
			start = p.skip(start, &items[0].set, false)
		}
		p.count = 0
		if end = p.match(start, items, 0, 0); end != noMatch || anchored {
			return start, end
		}
	}
	return start, noMatch
}

// skip passes the bytes that are in a set, or those that are not.
func (p *matcher) skip(from int, set *byteSet, members bool) int {
	at, subject := from, p.subject
	for at < len(subject) && set.has(subject[at]) == members {
		at++
	}
	p.m.Step((at - from) / 4)
	return at
}

func (p *matcher) accepts(it *item, at int) bool {
	return at < len(p.subject) && it.set.has(p.subject[at])
}

// match returns where a match that starts at an offset ends. open has a bit for each
// capture that has begun and not ended.
func (p *matcher) match(at int, items []item, open uint32, depth int) int {
	if depth > maxChoices {
		p.m.Errorf("pattern too complex")
	}
	for i := 0; i < len(items) && at != noMatch; i++ {
		p.m.Step(1)
		switch it := &items[i]; it.kind {
		case once:
			if !p.accepts(it, at) {
				return noMatch
			}
			at++
		case anyNumber, atLeastOnce, atMostOnce, fewest:
			return p.repetition(at, it, items[i+1:], open, depth+1)
		case openCapture, positionCapture, closeCapture:
			open = p.capture(at, it.kind, open)
		case backReference:
			at = p.repeated(at, int(it.text[0])-'1', open)
		case balanced:
			at = p.balanced(at, it.text[0], it.text[1])
		case frontier:
			if it.set.has(p.byteAt(at-1)) || !it.set.has(p.byteAt(at)) {
				return noMatch
			}
		case atEnd:
			if at < len(p.subject) {
				return noMatch
			}
		default:
			p.m.Errorf("%s", it.text)
		}
	}
	return at
}

func (p *matcher) repetition(at int, it *item, rest []item, open uint32, depth int) int {
	count, longest := p.count, at
	switch it.kind {
	case fewest:
		for ; ; at++ {
			p.count = count
			if end := p.match(at, rest, open, depth); end != noMatch || !p.accepts(it, at) {
				return end
			}
		}
	case atMostOnce:
		if p.accepts(it, at) {
			longest++
		}
	case atLeastOnce:
		longest, at = p.skip(at, &it.set, true), at+1
	default:
		longest = p.skip(at, &it.set, true)
	}
	for ; longest >= at; longest-- {
		p.count = count
		if end := p.match(longest, rest, open, depth); end != noMatch {
			return end
		}
	}
	return noMatch
}

// capture begins or ends one, and returns those that are then open.
func (p *matcher) capture(at int, kind itemKind, open uint32) uint32 {
	if kind == closeCapture {
		if open == 0 {
			p.m.Errorf("invalid pattern capture")
		}
		last := bits.Len32(open) - 1
		p.captures[last].end = at
		return open &^ (1 << last)
	}
	if p.count == maxCaptures {
		p.m.Errorf("too many captures")
	}
	if p.captures[p.count] = (capture{at, positionOnly}); kind == openCapture {
		p.captures[p.count].end, open = stillOpen, open|1<<p.count
	}
	p.count++
	return open
}

// repeated matches the text of an earlier capture.
func (p *matcher) repeated(at, i int, open uint32) int {
	if i < 0 || i >= p.count || open&(1<<i) != 0 {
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

func (p *matcher) balanced(at int, opening, closing byte) int {
	if at == len(p.subject) || p.subject[at] != opening {
		return noMatch
	}
	for end, depth := at+1, 1; end < len(p.subject); end++ {
		switch p.m.Step(1); p.subject[end] {
		case closing:
			if depth--; depth == 0 {
				return end + 1
			}
		case opening:
			depth++
		}
	}
	return noMatch
}

// byteAt gives zeros beyond the subject's ends.
func (p *matcher) byteAt(at int) byte {
	if at < 0 || at >= len(p.subject) {
		return 0
	}
	return p.subject[at]
}

// captured returns a capture. With none, the first is the whole match.
func (p *matcher) captured(i, start, end int) capture {
	switch {
	case i >= p.count && i > 0:
		p.m.Errorf("invalid capture index")
	case i >= p.count:
		return capture{start, end}
	case p.captures[i].end == stillOpen:
		p.m.Errorf("unfinished capture")
	}
	return p.captures[i]
}

func (p *matcher) value(c capture) vm.Value {
	if c.end == positionOnly {
		return vm.Int(c.start + 1)
	}
	return p.m.Substring(p.subject[c.start:c.end])
}

// push pushes the captures, and at least least of them.
func (p *matcher) push(least, start, end int) int {
	count := max(least, p.count)
	for i := range count {
		p.m.Push(p.value(p.captured(i, start, end)))
	}
	return count
}
