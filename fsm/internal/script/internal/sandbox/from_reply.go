package sandbox

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/resp"
)

// replyReader turns a command's reply into a Lua value. A handler wrote the
// reply, so it is well formed.
type replyReader struct {
	m    *vm.Machine
	rest []byte
	// lacksNil says that no value will be nil, which would change how a list grows.
	lacksNil bool
}

func (r *replyReader) value() vm.Value {
	const steps = 2
	m, kind := r.m, r.rest[0]
	m.Step(steps)
	line := r.take(bytes.IndexByte(r.rest, '\r'))[1:]
	switch kind {
	case '+':
		return tableOf(m, "ok", m.Copy(line))
	case '-':
		return errorTable(m, string(line))
	case '_':
		return vm.Nil()
	case '#':
		return vm.Bool(line[0] == 't')
	case '(':
		return tableOf(m, "big_number", m.Copy(line))
	case ',':
		f, _ := m.ToNumber(m.Copy(line))
		return tableOf(m, "double", vm.Number(f))
	}
	switch n, _ := resp.ParseInt(line); {
	case kind == ':':
		return vm.Int(int(n))
	case n < 0:
		return vm.Bool(false)
	case kind == '$':
		return m.Copy(r.take(int(n)))
	default:
		return r.aggregate(kind, int(n))
	}
}

// take returns the bytes before a line break, and passes that too.
func (r *replyReader) take(size int) (text []byte) {
	text, r.rest = r.rest[:size], r.rest[size+len("\r\n"):]
	return text
}

// aggregate keeps its table on the stack while it fills it, where that counts as live.
func (r *replyReader) aggregate(kind byte, n int) vm.Value {
	m := r.m
	t := m.NewTable(0, 0)
	m.Push(t.Value())
	switch kind {
	case '=':
		format, text, _ := bytes.Cut(r.take(n), []byte(":"))
		m.RawSet(t, vm.String("format"), m.Copy(format))
		m.RawSet(t, vm.String("string"), m.Copy(text))
		return tableOf(m, "verbatim_string", m.Pop())
	case '%':
		for range n {
			m.RawSet(t, r.value(), r.value())
		}
		return tableOf(m, "map", m.Pop())
	case '~':
		for range n {
			m.RawSet(t, r.value(), vm.Bool(true))
		}
		return tableOf(m, "set", m.Pop())
	}
	if r.lacksNil {
		m.Presize(t, n)
	}
	for i := range n {
		m.SetAt(t, i+1, r.value())
	}
	return m.Pop()
}
