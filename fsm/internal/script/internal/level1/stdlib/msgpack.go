package stdlib

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

func msgpackFunctions() Functions {
	return Functions{
		"pack":         packMessages,
		"unpack":       func(m *vm.Machine) int { return unpackMessages(m, 0, 0) },
		"unpack_one":   func(m *vm.Machine) int { return unpackMessages(m, 1, m.OptionalInt(2, 0)) },
		"unpack_limit": func(m *vm.Machine) int { return unpackMessages(m, m.IntArg(2), m.OptionalInt(3, 0)) },
	}
}

type packer struct {
	portable.Packer
	m *vm.Machine
}

func packMessages(m *vm.Machine) int {
	if m.ArgCount() == 0 {
		m.ArgError(0, "MessagePack pack needs input.")
	}
	out := m.NewBuffer()
	p := packer{portable.Packer{Out: out}, m}
	for _, value := range m.Args(1) {
		p.value(value, 0)
	}
	return m.Return(out.Value())
}

func (p packer) value(value vm.Value, depth int) {
	switch v := value.(type) {
	case vm.Bool:
		p.Bool(bool(v))
	case vm.Number:
		p.Number(float64(v))
	case vm.String:
		p.Text(string(v))
	case *vm.Table:
		if depth == portable.MaxPackDepth {
			p.Nil()
		} else {
			p.table(v, depth+1)
		}
	default:
		p.Nil()
	}
}

func (p packer) table(t *vm.Table, depth int) {
	if s := shapeOf(p.m, t); s.isList && s.largest == s.count {
		p.List(s.count)
		for i := range s.count {
			p.value(t.At(i+1), depth)
		}
	} else {
		p.Map(s.count)
		for key, value := range p.m.Pairs(t) {
			p.value(key, depth)
			p.value(value, depth)
		}
	}
}

// shape describes a table's keys. isList says that all are positive integers.
type shape struct {
	count, largest int
	isList         bool
}

func shapeOf(m *vm.Machine, t *vm.Table) shape {
	s := shape{isList: true}
	for key := range m.Pairs(t) {
		n, _ := key.(vm.Number)
		if s.count++; n >= 1 && n <= math.MaxInt32 && n == vm.Number(int(n)) {
			s.largest = max(s.largest, int(n))
		} else {
			s.isList = false
		}
	}
	return s
}

type unpacker struct {
	portable.Unpacker
	m *vm.Machine
}

// unpackMessages returns every value if limit and offset are 0. Otherwise it
// returns the next offset, or -1 at the end, and then up to limit values.
func unpackMessages(m *vm.Machine, limit, offset int) int {
	data, all := m.StringArg(1), limit == 0 && offset == 0
	u := unpacker{portable.NewUnpacker(m, data, limit, offset), m}
	for m.Keep(0); u.Rest != "" && (all || m.ArgCount() < limit); {
		if m.ArgCount() == vm.MaxResults {
			m.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		m.Push(u.value(0))
	}
	switch {
	case all:
	case u.Rest == "":
		m.Prepend(vm.Number(-1))
	default:
		m.Prepend(vm.Number(len(data) - len(u.Rest)))
	}
	return m.ArgCount()
}

func (u *unpacker) value(depth int) vm.Value {
	switch kind, n, text := u.Next(depth); kind {
	case portable.PackedNumber:
		return vm.Number(n)
	case portable.PackedText:
		return u.m.Substring(text)
	case portable.PackedBool:
		return vm.Bool(n == 1)
	case portable.PackedList:
		return u.list(int(n), depth+1)
	case portable.PackedMap:
		return u.pairs(int(n), depth+1)
	}
	return vm.Nil()
}

func (u *unpacker) list(count int, depth int) vm.Value {
	t := u.m.NewTable()
	for i := range count {
		u.m.SetAt(t, i+1, u.value(depth))
	}
	return t
}

func (u *unpacker) pairs(count int, depth int) vm.Value {
	t := u.m.NewTable()
	for range count {
		u.m.RawSet(t, u.value(depth), u.value(depth))
	}
	return t
}
