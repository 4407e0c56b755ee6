package vm

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/compile"
)

func (m *Machine) newOperators() (operators [compile.OperatorCount]Value) {
	for op, native := range [compile.OperatorCount]Native{
		compile.Index:        func(m *Machine) int { return m.Return(m.index(m.Arg(1), m.Arg(2), 0)) },
		compile.SetIndex:     func(m *Machine) int { m.setIndex(m.Arg(1), m.Arg(2), m.Arg(3)); return 0 },
		compile.SetGlobal:    setGlobal,
		compile.Length:       length,
		compile.Concat:       concat,
		compile.Modulo:       arithmetic("__mod", modulo),
		compile.Power:        arithmetic("__pow", (*Machine).Power),
		compile.Equal:        func(m *Machine) int { return m.Return(Bool(m.equal(m.Arg(1), m.Arg(2)))) },
		compile.Less:         func(m *Machine) int { return m.Return(Bool(m.Less(m.Arg(1), m.Arg(2)))) },
		compile.LessEqual:    func(m *Machine) int { return m.Return(Bool(m.lessEqual(m.Arg(1), m.Arg(2)))) },
		compile.Greater:      func(m *Machine) int { return m.Return(Bool(m.Less(m.Arg(2), m.Arg(1)))) },
		compile.GreaterEqual: func(m *Machine) int { return m.Return(Bool(m.lessEqual(m.Arg(2), m.Arg(1)))) },
		compile.NewTable:     construct,
		compile.Bundle:       func(m *Machine) int { return m.Return(&bundle{values: m.unbundle(1)}) },
		compile.NewCell:      newCell,
		compile.LoadCell:     func(m *Machine) int { return m.Return(m.Arg(1).(*cell).value) },
		compile.StoreCell:    storeCell,
		compile.Closure:      chargeClosure,
		compile.Spread:       func(m *Machine) int { m.Step(m.ArgCount()); return m.ArgCount() },
		compile.ArgTable:     argTable,
		compile.LoopNumber:   loopNumber,
	} {
		operators[op] = m.operator(native)
	}
	return operators
}

func (m *Machine) newFallbacks() *lua.LTable {
	fallbacks := &lua.LTable{Metatable: lua.LNil}
	for event, native := range map[string]Native{
		"__add": arithmetic("__add", func(_ *Machine, a, b float64) float64 { return a + b }),
		"__sub": arithmetic("__sub", func(_ *Machine, a, b float64) float64 { return a - b }),
		"__mul": arithmetic("__mul", func(_ *Machine, a, b float64) float64 { return a * b }),
		"__div": arithmetic("__div", func(_ *Machine, a, b float64) float64 { return a / b }),
		"__unm": negate,
		// The interpreter indexes only to find a method, whose receiver is the second operand.
		"__index": func(m *Machine) int { return m.Return(m.index(m.Arg(1), m.Arg(2), 1)) },
		"__call":  callObject,
	} {
		fallbacks.RawSetString(event, m.operator(native))
	}
	return fallbacks
}

func length(m *Machine) int {
	switch v := m.Arg(1).(type) {
	case String:
		m.Push(Number(len(v)))
	case *Table:
		m.Push(Number(v.Len()))
	default:
		m.misuse("get length of", v, 0)
	}
	return 1
}

// bundle is some of the arguments of a long table constructor.
type bundle struct {
	internal
	values []Value
}

func (m *Machine) unbundle(from int) []Value {
	values := make([]Value, 0, m.ArgCount()-from+1)
	for i := from; i <= m.ArgCount(); i++ {
		if b, ok := m.Arg(i).(*bundle); ok {
			values = append(values, b.values...)
		} else {
			values = append(values, m.Arg(i))
		}
	}
	m.Step(len(values))
	return values
}

func construct(m *Machine) int {
	layout, args := m.Arg(1).(String), m.unbundle(2)
	if layout == "" {
		return m.Return(m.NewList(args))
	}
	var list []Value
	keyed := make([]entry, 0, maxSearched)
	for i := range len(layout) {
		if layout[i] == compile.KeyedField {
			keyed, args = append(keyed, entry{args[0], args[1]}), args[2:]
		} else {
			list, args = append(list, args[0]), args[1:]
		}
	}
	list = append(list, args...)
	t := m.NewList(list)
	t.entries = make([]entry, 0, len(keyed))
	m.Allocate(slotBytes * len(keyed))
	for _, e := range keyed {
		if i, ok := position(e.key); !ok || i > len(list) { // a positional field wins
			m.RawSet(t, e.key, e.value)
		}
	}
	return m.Return(t)
}

func argTable(m *Machine) int {
	t := m.NewList(m.Args(1))
	m.RawSet(t, String("n"), Number(m.ArgCount()))
	return m.Return(t)
}

// cell holds a variable that closures share.
type cell struct {
	internal
	value Value
	epoch uint64
}

func newCell(m *Machine) int {
	m.Allocate(cellBytes)
	return m.Return(&cell{value: m.Arg(1), epoch: m.epoch})
}

func storeCell(m *Machine) int {
	c := m.Arg(1).(*cell)
	if c.value = m.Arg(2); c.epoch != m.epoch {
		m.run.leftTraces = true
	}
	return 0
}

func chargeClosure(m *Machine) int {
	m.Allocate(closureBytes + upvalueBytes*len(m.Arg(1).(*Function).Upvalues))
	return 1
}

func loopNumber(m *Machine) int {
	f, ok := m.ToNumber(m.Arg(1))
	if !ok {
		m.fail("'for' " + m.Arg(2).String() + " must be a number")
	}
	return m.Return(Number(f))
}
