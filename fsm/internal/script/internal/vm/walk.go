package vm

import (
	"slices"
	"unsafe"
)

// sharedStringBytes is the length from which a string counts once, however many values hold it.
const sharedStringBytes = 48

// walk adds up the memory that values lead to. Go's collector frees memory, but what it
// finds, and when, differs from node to node.
type walk struct {
	m            *Machine
	bytes, steps int
	// pending holds the objects whose contents have yet to be visited.
	pending []Value
	// strings has the longest length that was counted at each address.
	strings map[unsafe.Pointer]int
	// keeps marks what the walk reaches as kept.
	keeps bool
}

func (m *Machine) newWalk() *walk {
	m.walks++
	return &walk{m: m, strings: map[unsafe.Pointer]int{}}
}

// reachable returns the run's live memory, and lets go of garbage that Go could not free.
func (m *Machine) reachable() int {
	w := m.newWalk()
	w.thread(&m.thread)
	w.table(m.globals)
	for i := range m.inputs {
		w.table(&m.inputs[i].table)
	}
	if m.running != nil {
		w.value(m.running.Value())
	}
	bytes := w.finish() + nodeBytes*len(m.identities)
	m.started = slices.DeleteFunc(m.started, func(c *Coroutine) bool {
		if c.visit != m.walks {
			c.abandon()
		}
		return c.Status == Dead
	})
	m.joined, m.fuel = nil, m.fuel-w.steps
	return bytes
}

func (w *walk) finish() (bytes int) {
	for len(w.pending) > 0 {
		v := w.pending[len(w.pending)-1]
		switch w.pending, w.steps = w.pending[:len(w.pending)-1], w.steps+1; v.Kind() {
		case KindTable:
			w.contents(v.Table())
		case KindFunction:
			w.function(v.Function())
		default:
			w.coroutine(v.Coroutine())
		}
	}
	return w.bytes
}

func (w *walk) values(values []Value) {
	w.steps += len(values) / valuesPerStep
	for _, v := range values {
		if !v.isNumber() && !v.IsNil() {
			w.value(v)
		}
	}
}

func (w *walk) value(v Value) {
	if v.isString() {
		w.text(v)
	} else if o := v.object(); o != nil && o.visit != w.m.walks {
		o.visit, w.pending = w.m.walks, append(w.pending, v)
	}
}

func (w *walk) text(v Value) {
	size := len(v.text())
	if size < sharedStringBytes {
		w.bytes += stringBytes + size
		return
	}
	w.steps += 2
	if counted := w.strings[v.p]; size > counted {
		w.bytes, w.strings[v.p] = w.bytes+size-counted, size
	}
}

func (w *walk) table(t *Table) {
	if t != nil && t.guard != readOnly {
		w.value(t.Value())
	}
}

func (w *walk) contents(t *Table) {
	if t.guard == readOnly {
		return
	}
	if w.keeps {
		t.guard = kept
	}
	w.bytes += tableBytes + valueBytes*len(t.array) + nodeBytes*len(t.nodes)
	w.steps += len(t.nodes) / 2
	w.table(t.metatable)
	w.values(t.array)
	for i := range t.nodes {
		// A key whose value is nil is not live, but it keeps its memory until its node is needed.
		w.value(t.nodes[i].key)
		w.value(t.nodes[i].value)
	}
}

func (w *walk) function(f *Function) {
	w.bytes += functionBytes
	if f.IsNative() {
		w.m.leftTraces = w.m.leftTraces || (w.keeps && f.state != nil)
		w.table(f.state)
		return
	}
	f.kept = f.kept || w.keeps
	if chunk := f.program.loaded; chunk.visit != w.m.walks {
		chunk.visit, w.bytes = w.m.walks, w.bytes+chunk.bytes
	}
	w.table(f.globals)
	w.steps += len(f.upvalues)
	for _, u := range f.upvalues {
		if u.visit != w.m.walks {
			u.visit, u.kept, w.bytes = w.m.walks, u.kept || w.keeps, w.bytes+upvalueBytes
			w.value(*u.value)
		}
	}
}

func (w *walk) coroutine(c *Coroutine) {
	w.bytes += newCoroutineBytes
	w.value(c.function)
	w.values(c.passed)
	if c.resumer != nil {
		w.value(c.resumer.Value())
	}
	if c.stop != nil {
		w.bytes += coroutineBytes
		w.thread(&c.other)
	}
}

func (w *walk) thread(t *thread) {
	used := max(t.top, t.firstFree())
	clear(t.stack[used:])
	clear(t.frames[t.depth+1:])
	w.steps += len(t.stack) / (4 * valuesPerStep)
	w.values(t.stack[:used])
	w.bytes += valueBytes*len(t.stack) + frameBytes*len(t.frames) + nestingBytes*t.nested + t.textRoom + t.held
}
