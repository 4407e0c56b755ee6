package vm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// concat works from the right, and joins each run of strings and numbers at once.
func concat(m *Machine) int {
	last := m.ArgCount()
	for result := m.Arg(last); last > 1; m.thread.Replace(last, result) {
		first := last
		for first > 1 && isText(result) && isText(m.Arg(first-1)) {
			first--
		}
		if first < last {
			result, last = m.join(first, last), first
			continue
		}
		last--
		left := m.Arg(last)
		handler := m.either(left, result, "__concat")
		switch {
		case !IsNil(handler):
		case isText(left):
			m.misuse("concatenate", result, last)
		default:
			m.misuse("concatenate", left, last-1)
		}
		result = m.Call(handler, left, result)
	}
	return m.Return(m.Arg(1))
}

func isText(v Value) bool { return v.Type() == lua.LTString || v.Type() == lua.LTNumber }

// join joins arguments. A long result keeps room to grow, so that s = s .. x in a
// loop costs what it appends, and not the whole of s each time.
func (m *Machine) join(first, last int) Value {
	const longBytes = 256
	parts, size := make([]string, 0, 8), 0
	for i := first; i <= last; i++ {
		part, _ := m.ToString(m.Arg(i))
		parts, size = append(parts, part), size+len(part)
	}
	m.Step(len(parts))
	if size < longBytes {
		return m.NewString(strings.Join(parts, ""))
	}
	previous, room := &m.run.joined, size
	// Strings that share their bytes are equal at once. If others are compared,
	// that takes no longer than the copy that made them, or the one that follows.
	if previous.text != nil && size > len(parts[0]) && previous.text.String() == parts[0] {
		if room = 2 * size; size <= previous.room {
			parts, room = parts[1:], 0
		}
	}
	if room > 0 {
		m.Allocate(room)
		*previous = joined{text: new(strings.Builder), room: room}
		previous.text.Grow(room)
	}
	for _, part := range parts {
		previous.text.WriteString(part)
	}
	return m.Substring(previous.text.String())
}

// joined is the last long result of join, and the length that has been paid for.
type joined struct {
	text *strings.Builder
	room int
}
