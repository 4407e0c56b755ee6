package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// search is string.find, or else string.match.
func (c *patternCache) search(m *vm.Machine, find bool) int {
	subject, pattern := m.StringArg(1), m.StringArg(2)
	from := max(0, min(portable.FromStart(m.OptionalInt(3, 1), len(subject))-1, len(subject)))
	if find && (m.Arg(4).Truthy() || isPlain(pattern)) {
		return findPlain(m, subject, pattern, from)
	}
	p := matcher{m: m, subject: subject}
	pattern, anchored := strings.CutPrefix(pattern, "^")
	switch start, end := p.next(from, c.compile(m, pattern), anchored); {
	case end == noMatch:
		return m.Return(vm.Nil())
	case find:
		return m.Return(vm.Int(start+1), vm.Int(end)) + p.push(0, start, end)
	default:
		return p.push(1, start, end)
	}
}

func isPlain(pattern string) bool {
	for i := range len(pattern) {
		switch pattern[i] {
		case 0:
			return true
		case '^', '$', '*', '+', '?', '.', '(', '[', '%', '-':
			return false
		}
	}
	return true
}

func findPlain(m *vm.Machine, subject, text string, from int) int {
	found := strings.Index(subject[from:], text)
	if found < 0 {
		m.Step((len(subject) - from + len(text)) / bytesPerLoopStep)
		return m.Return(vm.Nil())
	}
	m.Step((found + len(text)) / bytesPerLoopStep)
	return m.Return(vm.Int(from+found+1), vm.Int(from+found+len(text)))
}

func (c *patternCache) matchEach(m *vm.Machine) int {
	subject, pattern, from := m.StringArg(1), m.StringArg(2), 0
	var items []item // those of a long pattern are not kept, since no walk would count them
	if len(pattern) <= maxCachedPatternBytes {
		items = c.compile(m, pattern)
	}
	return m.Return(m.Closure(func(m *vm.Machine) int {
		p, items := matcher{m: m, subject: subject}, items
		if items == nil {
			items = c.compile(m, pattern)
		}
		start, end := p.next(from, items, false)
		if end == noMatch {
			return 0
		}
		from = max(end, start+1)
		return p.push(1, start, end)
	}, m.Arg(1), m.Arg(2)))
}

func (c *patternCache) substitute(m *vm.Machine) int {
	p := matcher{m: m, subject: m.StringArg(1)}
	pattern, anchored := strings.CutPrefix(m.StringArg(2), "^")
	limit, replacement := m.OptionalInt(4, len(p.subject)+1), m.Arg(3)
	template, isTemplate := m.ToString(replacement)
	if !isTemplate && replacement.Table() == nil && replacement.Function() == nil {
		m.ArgError(3, "string/function/table expected")
	}
	if anchored {
		limit = min(limit, 1)
	}
	items, out, copied, count := c.compile(m, pattern), m.NewBuffer(), 0, 0
	for from := 0; count < limit; count++ {
		start, end := p.next(from, items, anchored)
		if m.Step(2); end == noMatch {
			break
		}
		if out.Add(p.subject[copied:start]); isTemplate {
			p.expand(out, template, start, end)
		} else {
			p.replace(out, replacement, start, end)
		}
		copied, from = end, max(end, start+1)
	}
	out.Add(p.subject[copied:])
	return m.Return(out.Value(), vm.Int(count))
}

func (p *matcher) replace(out vm.Buffer, replacement vm.Value, start, end int) {
	var value vm.Value
	if m, given := p.m, p.m.ArgCount(); replacement.Table() != nil {
		value = m.Index(replacement, p.value(p.captured(0, start, end)))
	} else {
		p.push(1, start, end)
		value = m.Call(replacement, m.Args(given+1)...)
		m.Truncate(given)
	}
	if !value.Truthy() {
		out.Add(p.subject[start:end])
	} else if !out.AddValue(value) {
		p.m.Errorf("invalid replacement value (a %s)", value.TypeName())
	}
}

// expand writes a replacement string, in which %1 is a capture and %0 the match.
func (p *matcher) expand(out vm.Buffer, template string, start, end int) {
	p.m.Step(len(template) / 2)
	for i := 0; i < len(template); i++ {
		if template[i] != '%' {
			out.AddByte(template[i])
			continue
		}
		switch i++; {
		case i == len(template):
			out.AddByte(0) // Lua escapes the end of its C string
		case template[i] == '0':
			out.Add(p.subject[start:end])
		case !isDigit(template[i]):
			out.AddByte(template[i])
		default:
			if c := p.captured(int(template[i]-'1'), start, end); c.end == positionOnly {
				out.AddValue(p.value(c))
			} else {
				out.Add(p.subject[c.start:c.end])
			}
		}
	}
}
