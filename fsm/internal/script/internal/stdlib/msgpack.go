package stdlib

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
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
	p.m.Step(2)
	if f, ok := value.Number(); ok {
		p.Number(f)
	} else if text, ok := value.Text(); ok {
		p.Text(text)
	} else if t := value.Table(); t != nil && depth < portable.MaxPackDepth {
		p.table(t, depth+1)
	} else if value.Kind() == vm.KindBool {
		p.Bool(value.Truthy())
	} else {
		p.Nil()
	}
}

func (p packer) table(t *vm.Table, depth int) {
	if count, largest := listShape(p.m, t); largest == count {
		p.List(count)
		for i := range count {
			p.value(p.m.At(t, i+1), depth)
		}
		return
	}
	p.Map(p.m.Count(t))
	for key, value := range p.m.Pairs(t) {
		p.value(key, depth)
		p.value(value, depth)
	}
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
	if m.Truncate(1); !all {
		m.Push(vm.Int(-1))
	}
	for count := 0; u.Rest != "" && (all || count < limit); count++ {
		if count == vm.MaxResults {
			m.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		m.Push(u.value(0))
	}
	if !all && u.Rest != "" {
		m.Args(2)[0] = vm.Int(len(data) - len(u.Rest))
	}
	return m.ArgCount() - 1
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

// list adds its elements one by one, nil too, which decides its length as it does in Redis.
func (u *unpacker) list(count int, depth int) vm.Value {
	t := u.m.NewTable(0, 0)
	u.m.Push(t.Value())
	for i := range count {
		u.m.SetAt(t, i+1, u.value(depth))
	}
	return u.m.Pop()
}

func (u *unpacker) pairs(count int, depth int) vm.Value {
	t := u.m.NewTable(0, 0)
	u.m.Push(t.Value())
	for range count {
		u.m.RawSet(t, u.value(depth), u.value(depth))
	}
	return u.m.Pop()
}
