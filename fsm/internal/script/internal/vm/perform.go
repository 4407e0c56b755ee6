package vm

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"

// perform carries out any case of an instruction, and reports whether that has returned
// to Go code. f and r are valid only until something is called.
func (m *Machine) perform(f *frame, r *registers, i *instruction) (done bool) {
	a := f.base + int(i.a)
	var result Value
	switch i.op {
	case compile.Call:
		m.setTop(a+1, i.b)
		m.enter(a, i.c)
		return false
	case compile.TailCall:
		m.setTop(a+1, i.b)
		m.tailCall(a)
		return false
	case compile.Return:
		m.setTop(a, i.b)
		m.Step(0)
		m.closeUpvalues(f.base)
		m.popFrame(a, m.top-a)
		return f.fromGo

	case compile.GetGlobal:
		result = m.field(f.function.globals.Value(), i, unnamed)
	case compile.GetField, compile.GetMethod:
		result = m.field(r[i.b], i, int(i.b))
	case compile.GetIndex:
		result = m.index(r[i.b], r[i.c], int(i.b))
	case compile.GetItem:
		result = m.index(r[i.b], i.k, int(i.b))
	case compile.NewTable:
		result = m.NewTable(int(i.x), int(i.k.float())).Value()
	case compile.Add, compile.Subtract, compile.Multiply, compile.Divide, compile.Modulo, compile.Power:
		result = m.arithmetic(addEvent+event(i.op-compile.Add), r[i.b], r[i.c], i)
	case compile.AddK, compile.SubtractK, compile.MultiplyK, compile.DivideK, compile.ModuloK, compile.PowerK:
		result = m.arithmetic(addEvent+event(i.op-compile.AddK), r[i.b], i.k, i)
	case compile.Negate:
		result = m.arithmetic(negateEvent, r[i.b], r[i.b], i)
	case compile.Length:
		result = m.length(r[i.b], int(i.b))
	case compile.Concat:
		result = m.concat(f.base, int(i.b), int(i.c))
	case compile.Closure:
		result = m.newClosure(f, f.function.program.inner[i.x]).Value()

	case compile.SetField:
		if t := r[i.a].Table(); t != nil && t.metatable == nil && t.guard == unguarded {
			m.storeHashed(t, i.k, i.hash, r[i.c])
		} else {
			m.setIndex(r[i.a], i.k, r[i.c], int(i.a))
		}
		return false
	case compile.SetIndex:
		m.setIndex(r[i.a], r[i.b], r[i.c], int(i.a))
		return false
	case compile.IterateCall:
		m.iterate(a, i.c)
		return false
	case compile.IfEqual:
		return m.branch(i, m.equal(r[i.a], r[i.b]))
	case compile.IfEqualK:
		return m.branch(i, m.RawEqual(r[i.a], i.k))
	default:
		m.performRare(f, r, i)
		return false
	}
	m.stack[a] = result
	return false
}

func (m *Machine) performRare(f *frame, r *registers, i *instruction) {
	switch a := f.base + int(i.a); i.op {
	case compile.SetUpvalue:
		u := f.function.upvalues[i.b]
		*u.value, u.kept, m.leftTraces = r[i.a], false, true
	case compile.SetGlobal:
		m.setIndex(f.function.globals.Value(), i.k, r[i.a], unnamed)
	case compile.SetList:
		m.setTop(a+1, i.b)
		m.setList(r[i.a].Table(), int(i.x), m.stack[a+1:m.top])
	case compile.IfLess:
		m.branch(i, m.Less(r[i.a], r[i.b]))
	case compile.IfLessEqual:
		m.branch(i, m.lessEqual(r[i.a], r[i.b]))
	case compile.IfLessK, compile.IfLessEqualK:
		m.failToCompare(r[i.a], i.k)
	case compile.IfGreaterK, compile.IfGreaterEqualK:
		m.failToCompare(i.k, r[i.a])
	case compile.ForPrepare:
		start, limit := m.loopNumber(r[i.a], "initial value"), m.loopNumber(r[i.a+1], "limit")
		step := m.loopNumber(r[i.a+2], "step")
		r[i.a], r[i.a+1], r[i.a+2] = computed(start-step), computed(limit), computed(step)
		f.pc, m.fuel = f.pc+i.x, m.fuel+int(i.x)
	case compile.Varargs:
		count := int(i.b)
		if count == compile.Open {
			count = int(f.varargs)
			m.Step(count / valuesPerStep)
			m.reach(a + count)
		}
		m.top = a + count
		adjust(m.stack[a:m.top], m.stack[f.base-int(f.varargs):f.base])
	case compile.Close:
		m.closeUpvalues(a)
	}
}

// setTop marks the end of a count of values. The end of an open count is marked already.
func (m *Machine) setTop(first int, count uint8) {
	if count != compile.Open {
		m.top = first + int(count)
	}
}

func (m *Machine) branch(i *instruction, holds bool) (done bool) {
	if holds == (i.c != 0) {
		m.Step(-int(i.x))
		m.frames[m.depth].pc += i.x
	}
	return false
}

func (m *Machine) setList(t *Table, stored int, values []Value) {
	if size := stored + len(values); size > len(t.array) {
		m.resize(t, size, len(t.nodes))
	}
	copy(t.array[stored:], values)
}

func (m *Machine) loopNumber(v Value, role string) float64 {
	f, ok := m.ToNumber(v)
	if !ok {
		m.fail("'for' " + role + " must be a number")
	}
	return f
}

// iterate calls the iterator of the generic loop whose registers start at a place.
func (m *Machine) iterate(at int, variables uint8) {
	r := (*registers)(m.stack[at:cap(m.stack)])
	const iterator, state, control, cursor, first = 0, 1, 2, 3, compile.IteratorRegisters
	t := r[state].Table()
	if t == nil || r[iterator] != m.NextPair || variables > 2 {
		copy(r[first:], r[:cursor])
		m.top = at + first + cursor
		m.enter(at+first, variables)
		return
	}
	// The cursor spares a lookup, unless the loop has added keys and this one has moved.
	place := int(r[cursor].float())
	if node := place - len(t.array) - 1; uint(node) >= uint(len(t.nodes)) || t.nodes[node].key != r[control] || r[control].IsNil() {
		place = m.cursorAt(t, r[control])
	}
	place, r[first], r[first+1] = m.advance(t, place)
	r[cursor] = Int(place)
}

func nextPair(m *Machine) int {
	key, value := m.Next(m.TableArg(1), m.Arg(2))
	if key.IsNil() {
		return m.Return(key)
	}
	return m.Return(key, value)
}

func nextElement(m *Machine) int {
	i := m.IntArg(2) + 1
	if value := m.At(m.TableArg(1), i); !value.IsNil() {
		return m.Return(Int(i), value)
	}
	return 0
}
