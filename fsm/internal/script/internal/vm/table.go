package vm

import (
	"iter"
	"math"
)

// Table is a Lua table.
//
// The length of a table with holes is whichever border a binary search meets, so it
// depends on the sizes of the array and the hash part. Scripts come to rely on it, so
// both parts are laid out and resized just as Lua 5.1's are: see hash.go.
//
// A traversal visits the keys from 1 up, and then the others in the order in which
// they were added. Lua promises no order, but level 1 promised that one.
type Table struct {
	array     []Value
	nodes     []node
	metatable *Table
	object
	// unused is where the search for an unused node goes on, downwards.
	unused int32
	// first is the node at which the ring of keys starts, plus 1. It is 0 for none.
	first int32
	// sequel is how many keys at the start of the ring count on from the array's last.
	sequel int32
	guard  guard
}

// guard says why a change to a table needs attention.
type guard uint8

const (
	unguarded guard = iota
	// kept tables outlive a run, which leaves traces if it changes one.
	kept
	readOnly
)

// Field is a named value in a table that Go builds.
type Field struct {
	Name  string
	Value Value
}

// Frozen returns a read-only table, which may outlive any run. metatable may be nil.
func (m *Machine) Frozen(metatable *Table, fields ...Field) *Table {
	t := m.NewTable(0, 2*len(fields)) // few keys collide
	t.metatable, t.guard = metatable, readOnly
	for _, field := range fields {
		m.Define(t, field.Name, field.Value)
	}
	return t
}

// Define sets a field of a frozen table, which scripts cannot. It is not for use during a run.
func (m *Machine) Define(t *Table, name string, value Value) { m.store(t, m.intern(name), value) }

// Mirror gives a frozen table the fields of another, and leaves it its identity.
func (t *Table) Mirror(other *Table) {
	identity := t.object
	*t = *other
	t.object = identity
}

// NewTable returns an empty table with an array of exactly that size, and room for other keys.
func (m *Machine) NewTable(size, keys int) *Table {
	keys = powerOfTwo(keys)
	m.Allocate(tableBytes + valueBytes*size + nodeBytes*keys)
	t := &Table{object: m.newObject(), unused: int32(keys)}
	if size > 0 {
		t.array = make([]Value, size)
	}
	if keys > 0 {
		t.nodes = make([]node, keys)
	}
	return t
}

// NewList returns a table of values, with the array that it would have if they had been
// added in turn. None may be nil.
func (m *Machine) NewList(values []Value) *Table {
	t := m.NewTable(powerOfTwo(len(values)), 0)
	copy(t.array, values)
	return t
}

// Presize gives an empty table the array that it would have after a count of values, none
// of them nil, had been added in turn.
func (m *Machine) Presize(t *Table, count int) { m.resize(t, powerOfTwo(count), 0) }

// IsArray reports quickly of most lists that all their keys are integers.
func (t *Table) IsArray() bool { return len(t.nodes) == 0 }

// Metatable returns the table's metatable, or nil.
func (t *Table) Metatable() *Table { return t.metatable }

// SetMetatable sets the table's metatable, which may be nil.
func (m *Machine) SetMetatable(t, metatable *Table) {
	m.willChange(t)
	t.metatable = metatable
}

func (m *Machine) willChange(t *Table) {
	switch t.guard {
	case readOnly:
		m.fail("Attempt to modify a readonly table")
	case kept:
		m.leftTraces, t.guard = true, unguarded
	}
}

// EditArray returns the values of the keys from 1 up to some size, for the caller to change.
func (m *Machine) EditArray(t *Table) []Value {
	m.willChange(t)
	return t.array
}

// element returns the place in the array for a number, or nil.
func (t *Table) element(f float64) *Value {
	if i := int(f); uint(i-1) < uint(len(t.array)) && float64(i) == f {
		return &t.array[i-1]
	}
	return nil
}

// At returns the value at an integer key, without metamethods.
func (m *Machine) At(t *Table, i int) Value {
	if uint(i-1) < uint(len(t.array)) {
		return t.array[i-1]
	}
	return m.RawGet(t, Int(i))
}

// Field returns the value at a string key, without metamethods.
func (m *Machine) Field(t *Table, name string) Value { return m.RawGet(t, String(name)) }

// RawGet returns the value at any key, without metamethods.
func (m *Machine) RawGet(t *Table, key Value) Value {
	if key.isNumber() {
		if element := t.element(key.float()); element != nil {
			return *element
		}
	}
	if len(t.nodes) == 0 || key.IsNil() {
		return Nil()
	}
	return m.hashed(t, key, m.hash(key))
}

// hashed is RawGet for a key that is not in the array.
func (m *Machine) hashed(t *Table, key Value, hash uint32) Value {
	if at := m.find(t, key, hash); at != none {
		return t.nodes[at].value
	}
	return Nil()
}

// RawSet sets a key, without metamethods.
func (m *Machine) RawSet(t *Table, key, value Value) {
	m.willChange(t)
	m.store(t, key, value)
}

// SetAt is RawSet for an integer key.
func (m *Machine) SetAt(t *Table, i int, value Value) {
	if uint(i-1) < uint(len(t.array)) && t.guard == unguarded {
		t.array[i-1] = value
		return
	}
	m.RawSet(t, Int(i), value)
}

// store sets a key's value. As in Lua, a new key takes a node even for nil.
func (m *Machine) store(t *Table, key, value Value) {
	if key.isNumber() {
		if element := t.element(key.float()); element != nil {
			*element = value
			return
		}
		if math.IsNaN(key.float()) {
			m.fail("table index is NaN")
		}
	} else if key.IsNil() {
		m.fail("table index is nil")
	}
	m.storeHashed(t, key, m.hash(key), value)
}

// Len is the # operator: some n where t[n] is not nil, or n is 0, and t[n+1] is nil.
func (m *Machine) Len(t *Table) int {
	full, empty := 0, len(t.array)
	if empty > 0 && t.array[empty-1].IsNil() {
		for array := t.array; empty-full > 1; {
			if middle := int(uint(full+empty) / 2); array[middle-1].IsNil() {
				empty = middle
			} else {
				full = middle
			}
		}
		return full
	}
	if len(t.nodes) == 0 {
		return empty
	}
	return m.lenBeyondArray(t)
}

func (m *Machine) lenBeyondArray(t *Table) int {
	has := func(i int) bool { return !m.At(t, i).IsNil() }
	full, empty := len(t.array), len(t.array)+1
	for has(empty) {
		if full, empty = empty, 2*empty; empty > math.MaxInt32-2 { // only a table made for this gets here
			for full = 0; has(full + 1); full++ {
				m.Step(1)
			}
			return full
		}
	}
	for empty-full > 1 {
		if middle := (full + empty) / 2; has(middle) {
			full = middle
		} else {
			empty = middle
		}
	}
	return full
}

// Next is Lua's next. At the end, it returns a nil key.
func (m *Machine) Next(t *Table, key Value) (next, value Value) {
	_, next, value = m.advance(t, m.cursorAt(t, key))
	return next, value
}

// Pairs yields a table's keys and values. The table must not change meanwhile.
func (m *Machine) Pairs(t *Table) iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		for cursor := 0; ; {
			var key, value Value
			if cursor, key, value = m.advance(t, cursor); key.IsNil() || !yield(key, value) {
				return
			}
		}
	}
}

// Count returns the number of a table's keys.
func (m *Machine) Count(t *Table) (count int) {
	for range m.Pairs(t) {
		count++
	}
	return count
}

// cursorAt returns the place of a key, counting from 1 through the array and then
// the nodes. Nil comes before all, at 0.
func (m *Machine) cursorAt(t *Table, key Value) int {
	switch {
	case key.IsNil():
		return 0
	case key.isNumber() && t.element(key.float()) != nil:
		return int(key.float())
	}
	at := m.find(t, key, m.hash(key))
	if at == none {
		m.fail("invalid key to 'next'")
	}
	return len(t.array) + int(at) + 1
}

// advance returns the pair after a cursor, and its own cursor.
func (m *Machine) advance(t *Table, cursor int) (next int, key, value Value) {
	const holesPerStep = 4
	holes, size := 0, len(t.array)
	for next = cursor; next < size; next++ {
		if value = t.array[next]; !value.IsNil() {
			m.Step(1 + holes/holesPerStep)
			return next + 1, Int(next + 1), value
		}
		holes++
	}
	at := t.first - 1
	if cursor > size {
		if at = int32(cursor - size - 1); t.nodes[at].before == none {
			m.fail("invalid key to 'next'")
		}
		at = t.following(at)
	}
	for ; at != none && t.nodes[at].value.IsNil(); at = t.following(at) {
		holes++
	}
	if m.Step(1 + holes/holesPerStep); at == none {
		return 0, Nil(), Nil()
	}
	return size + int(at) + 1, t.nodes[at].key, t.nodes[at].value
}
