package level1

import (
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
)

// replyReader turns a command's reply into a Lua value. A handler wrote the
// reply, so it is well formed.
type replyReader struct {
	m    *vm.Machine
	rest string
}

func (r *replyReader) value() vm.Value {
	const steps = 4
	m, kind := r.m, r.rest[0]
	m.Step(steps)
	var line string
	line, r.rest, _ = strings.Cut(r.rest[1:], "\r\n")
	switch kind {
	case '+':
		return tableOf(m, "ok", m.Substring(line))
	case '-':
		return errorTable(m, line)
	case '_':
		return vm.Nil()
	case '#':
		return vm.Bool(line == "t")
	case '(':
		return tableOf(m, "big_number", m.Substring(line))
	case ',':
		f, _ := m.ToNumber(vm.String(line))
		return tableOf(m, "double", vm.Number(f))
	}
	n, _ := strconv.Atoi(line)
	switch {
	case kind == ':':
		return vm.Number(n)
	case n < 0:
		return vm.Bool(false)
	}
	return r.sized(kind, n)
}

func (r *replyReader) sized(kind byte, n int) vm.Value {
	m := r.m
	switch kind {
	case '$':
		return m.Substring(r.bulk(n))
	case '=':
		format, text, _ := strings.Cut(r.bulk(n), ":")
		verbatim := tableOf(m, "format", m.Substring(format))
		m.RawSet(verbatim, vm.String("string"), m.Substring(text))
		return tableOf(m, "verbatim_string", verbatim)
	case '%':
		pairs := m.NewTable()
		for range n {
			m.RawSet(pairs, r.value(), r.value())
		}
		return tableOf(m, "map", pairs)
	case '~':
		members := m.NewTable()
		for range n {
			m.RawSet(members, r.value(), vm.Bool(true))
		}
		return tableOf(m, "set", members)
	}
	list := m.NewTable()
	for i := range n {
		m.SetAt(list, i+1, r.value())
	}
	return list
}

func (r *replyReader) bulk(size int) (text string) {
	text, r.rest = r.rest[:size], r.rest[size+len("\r\n"):]
	return text
}
