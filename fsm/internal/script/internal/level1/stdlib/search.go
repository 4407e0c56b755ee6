package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

// patternArg returns the second argument up to a zero, where Lua 5.1's patterns end.
func patternArg(m *vm.Machine) string {
	pattern := m.StringArg(2)
	m.Step(len(pattern) / bytesPerLoopStep)
	pattern, _, _ = strings.Cut(pattern, "\x00")
	return pattern
}

// next returns the first match at or after an offset. end is noMatch if there is none.
func (p *matcher) next(from int, pattern string, anchored bool) (start, end int) {
	for start = from; start <= len(p.subject); start++ {
		if end = p.matchAt(start, pattern); end != noMatch || anchored {
			return start, end
		}
	}
	return start, noMatch
}

// captured returns a capture. With none, the first is the whole match.
func (p *matcher) captured(i, start, end int) vm.Value {
	c := capture{start, end}
	switch {
	case i < len(p.captures):
		c = p.captures[i]
	case i > 0:
		p.m.Errorf("invalid capture index")
	}
	switch c.end {
	case stillOpen:
		p.m.Errorf("unfinished capture")
	case positionOnly:
		return vm.Number(c.start + 1)
	}
	return p.m.Substring(p.subject[c.start:c.end])
}

// results returns the captures, and at least least of them.
func (p *matcher) results(least, start, end int) []vm.Value {
	values := make([]vm.Value, max(least, len(p.captures)))
	for i := range values {
		values[i] = p.captured(i, start, end)
	}
	return values
}

// search is string.find, or else string.match.
func search(m *vm.Machine, find bool) int {
	p, pattern := matcher{m: m, subject: m.StringArg(1)}, patternArg(m)
	from := max(0, min(portable.FromStart(m.OptionalInt(3, 1), len(p.subject))-1, len(p.subject)))
	if find && (vm.Truthy(m.Arg(4)) || !strings.ContainsAny(pattern, "^$*+?.([%-")) {
		return findPlain(m, p.subject, m.StringArg(2), from)
	}
	pattern, anchored := strings.CutPrefix(pattern, "^")
	switch start, end := p.next(from, pattern, anchored); {
	case end == noMatch:
		return m.Return(vm.Nil())
	case find:
		return m.Return(vm.Number(start+1), vm.Number(end)) + m.Return(p.results(0, start, end)...)
	default:
		return m.Return(p.results(1, start, end)...)
	}
}

func findPlain(m *vm.Machine, subject, text string, from int) int {
	found := strings.Index(subject[from:], text)
	if found < 0 {
		m.Step((len(subject) - from) / bytesPerLoopStep)
		return m.Return(vm.Nil())
	}
	m.Step(found / bytesPerLoopStep)
	return m.Return(vm.Number(from+found+1), vm.Number(from+found+len(text)))
}

func matchEach(m *vm.Machine) int {
	p, pattern, from := matcher{m: m, subject: m.StringArg(1)}, patternArg(m), 0
	return m.Return(m.Closure(func(m *vm.Machine) int {
		p.depth = 0 // an error may have cut the last call short
		start, end := p.next(from, pattern, false)
		if end == noMatch {
			return 0
		}
		from = max(end, start+1)
		return m.Return(p.results(1, start, end)...)
	}))
}

func substitute(m *vm.Machine) int {
	p := matcher{m: m, subject: m.StringArg(1)}
	pattern, anchored := strings.CutPrefix(patternArg(m), "^")
	limit := m.OptionalInt(4, len(p.subject)+1)
	replacement := m.Arg(3)
	switch replacement.(type) {
	case vm.String, vm.Number, *vm.Table, *vm.Function:
	default:
		m.ArgError(3, "string/function/table expected")
	}
	if anchored {
		limit = min(limit, 1)
	}
	out, copied, count := m.NewBuffer(), 0, 0
	for from := 0; count < limit; count++ {
		start, end := p.next(from, pattern, anchored)
		if end == noMatch {
			break
		}
		out.Add(p.subject[copied:start])
		p.replace(out, replacement, start, end)
		copied, from = end, max(end, start+1)
	}
	out.Add(p.subject[copied:])
	return m.Return(out.Value(), vm.Number(count))
}

func (p *matcher) replace(out *vm.Buffer, replacement vm.Value, start, end int) {
	var value vm.Value
	switch replacement.(type) {
	case *vm.Function:
		value = p.m.Call(replacement, p.results(1, start, end)...)
	case *vm.Table:
		value = p.m.Index(replacement, p.captured(0, start, end))
	default:
		template, _ := p.m.ToString(replacement)
		p.expand(out, template, start, end)
		return
	}
	switch text, isText := p.m.ToString(value); {
	case isText:
		out.Add(text)
	case vm.Truthy(value):
		p.m.Errorf("invalid replacement value (a %s)", vm.TypeName(value))
	default:
		out.Add(p.subject[start:end])
	}
}

// expand writes a replacement string, in which %1 is a capture and %0 the match.
func (p *matcher) expand(out *vm.Buffer, template string, start, end int) {
	for {
		literal, rest, found := strings.Cut(template, "%")
		out.Add(literal)
		switch {
		case !found:
			return
		case rest == "":
			out.AddByte(0) // Lua escapes the end of its C string
			return
		case rest[0] == '0':
			out.Add(p.subject[start:end])
		case isDigit(rest[0]):
			text, _ := p.m.ToString(p.captured(int(rest[0]-'1'), start, end))
			out.Add(text)
		default:
			out.AddByte(rest[0])
		}
		template = rest[1:]
	}
}
