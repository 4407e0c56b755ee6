package vm

import (
	"iter"
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// Table is a Lua table. It is traversed in the order of its list, then in the
// order in which its other keys were added.
type Table struct {
	// list holds the keys from 1 up. It may have holes, but does not end in one,
	// and the key after its last is never among the live entries.
	list []Value
	// entries holds the other keys. One set to nil stays, so that a traversal can
	// go on from it, until an insertion finds that half are dead.
	entries []entry
	// index finds an entry once there are too many to search.
	index     map[Value]int32
	metatable *Table
	// epoch is the run that made the table.
	epoch uint64
	dead  int32
	// paid is the longest that list has been.
	paid     int32
	readOnly bool
}

type entry struct{ key, value Value }

// maxSearched is the number of entries up to which a search beats an index.
const maxSearched = 8

func (*Table) String() string { return "table" }

// Type makes a Table a Value.
func (*Table) Type() lua.LValueType { return lua.LTTable }

// Field is a named value in a table that Go builds.
type Field struct {
	Name  string
	Value Value
}

// Frozen returns a read-only table, which may outlive any run. metatable may be nil.
func Frozen(metatable *Table, fields ...Field) *Table {
	t := &Table{metatable: metatable, readOnly: true}
	for _, field := range fields {
		t.Define(field.Name, field.Value)
	}
	return t
}

// Define sets a field of a frozen table, which scripts cannot.
func (t *Table) Define(name string, value Value) {
	if i := t.findName(name); i >= 0 {
		t.entries[i].value = value
	} else {
		t.insert(String(name), value)
	}
}

// NewTable returns an empty table.
func (m *Machine) NewTable() *Table {
	m.Allocate(tableBytes)
	return &Table{epoch: m.epoch}
}

// NewList returns a table that takes over values as its keys from 1 up.
func (m *Machine) NewList(values []Value) *Table {
	m.Allocate(slotBytes * len(values))
	t := m.NewTable()
	t.list, t.paid = values, int32(len(values))
	t.trim()
	return t
}

// Len is the # operator.
func (t *Table) Len() int { return len(t.list) }

// Metatable returns the table's metatable, or nil.
func (t *Table) Metatable() *Table { return t.metatable }

// At returns the value at an integer key, without metamethods.
func (t *Table) At(i int) Value {
	if uint(i-1) < uint(len(t.list)) {
		return t.list[i-1]
	}
	if len(t.entries) == 0 {
		return lua.LNil
	}
	return t.valueAt(t.find(Number(i)))
}

// Field returns the value at a short string key, without metamethods.
func (t *Table) Field(name string) Value { return t.valueAt(t.findName(name)) }

// RawGet returns the value at any key, without metamethods.
func (m *Machine) RawGet(t *Table, key Value) Value {
	if i, ok := position(key); ok && i <= len(t.list) {
		return t.list[i-1]
	}
	m.chargeLookup(key)
	return t.valueAt(t.find(key))
}

// RawSet sets a key, without metamethods.
func (m *Machine) RawSet(t *Table, key, value Value) {
	m.willChange(t)
	if i, ok := position(key); ok && i <= len(t.list)+1 {
		m.SetAt(t, i, value)
		return
	}
	if IsNil(key) {
		m.fail("table index is nil")
	}
	if n, ok := key.(Number); ok && math.IsNaN(float64(n)) {
		m.fail("table index is NaN")
	}
	m.chargeLookup(key)
	if i := t.find(key); i >= 0 {
		t.replace(i, value)
	} else if !IsNil(value) {
		m.Allocate(entryBytes)
		if int(t.dead) > len(t.entries)/2 {
			m.compact(t)
		}
		t.insert(key, value)
	}
}

// SetAt is RawSet for an integer key.
func (m *Machine) SetAt(t *Table, i int, value Value) {
	m.willChange(t)
	switch {
	case i < 1 || i > len(t.list)+1:
		m.RawSet(t, Number(i), value)
	case i <= len(t.list):
		t.list[i-1] = value
		t.trim()
	case !IsNil(value):
		t.take(i) // a dead entry with this key would mislead a traversal
		for ; !IsNil(value); value = t.take(len(t.list) + 1) {
			if len(t.list) == int(t.paid) {
				m.Allocate(slotBytes)
				t.paid++
			}
			t.list = append(t.list, value)
		}
	}
}

// EditList returns the table's list, whose elements the caller may rearrange.
// It must leave a value that is not nil at the end, or set that by SetAt.
func (m *Machine) EditList(t *Table) []Value {
	m.willChange(t)
	return t.list
}

// SetMetatable sets the table's metatable, which may be nil.
func (m *Machine) SetMetatable(t, metatable *Table) {
	m.willChange(t)
	t.metatable = metatable
}

// Next is Lua's next. At the end, it returns a nil key.
func (m *Machine) Next(t *Table, key Value) (next, value Value) {
	var from int // counts through list, then entries
	if i, isPosition := position(key); isPosition && i <= len(t.list) {
		from = i
	} else if !IsNil(key) {
		m.chargeLookup(key)
		found := t.find(key)
		if found < 0 && (!isPosition || i > int(t.paid)) { // else the list has shrunk under the traversal
			m.fail("invalid key to 'next'")
		}
		from = len(t.list) + found + 1
	}
	_, next, value = m.scan(t, from)
	return next, value
}

// Pairs yields a table's keys and values. The table must not change meanwhile.
func (m *Machine) Pairs(t *Table) iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		at, key, value := m.scan(t, 0)
		for !IsNil(key) && yield(key, value) {
			at, key, value = m.scan(t, at+1)
		}
	}
}

// scan returns the first pair from a place on, and its place.
func (m *Machine) scan(t *Table, from int) (at int, key, value Value) {
	const holesPerStep = 8
	key, value = lua.LNil, lua.LNil
	for at = from; at < len(t.list)+len(t.entries); at++ {
		if at < len(t.list) {
			if value = t.list[at]; !IsNil(value) {
				key = Number(at + 1)
				break
			}
		} else if e := t.entries[at-len(t.list)]; !IsNil(e.value) {
			key, value = e.key, e.value
			break
		}
	}
	m.Step(1 + (at-from)/holesPerStep)
	return at, key, value
}

func (m *Machine) willChange(t *Table) {
	if t.readOnly {
		m.fail("Attempt to modify a readonly table")
	}
	if t.epoch != m.epoch {
		m.run.leftTraces = true
	}
}

func (m *Machine) chargeLookup(key Value) {
	text, _ := key.(String)
	m.Step(lookupSteps + len(text)/(bytesPerStep/4)) // a search may compare it several times
}

func (m *Machine) compact(t *Table) {
	t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return IsNil(e.value) })
	t.dead, t.index = 0, nil
	for _, e := range t.entries {
		m.chargeLookup(e.key) // for the index that insert rebuilds
	}
}

// position returns key as a place in a list, if it could be one.
func position(key Value) (int, bool) {
	n, ok := key.(Number)
	if !ok || !(n >= 1 && n <= math.MaxInt32) {
		return 0, false
	}
	return int(n), Number(int(n)) == n
}

func (t *Table) trim() {
	for len(t.list) > 0 && IsNil(t.list[len(t.list)-1]) {
		t.list = t.list[:len(t.list)-1]
	}
}

func (t *Table) valueAt(i int) Value {
	if i < 0 {
		return lua.LNil
	}
	return t.entries[i].value
}

// find returns the place of key among the entries, or -1.
func (t *Table) find(key Value) int {
	if t.index != nil {
		return int(t.index[key]) - 1
	}
	for i := range t.entries {
		if t.entries[i].key == key {
			return i
		}
	}
	return -1
}

// findName is find without the cost of making a Value.
func (t *Table) findName(name string) int {
	if t.index != nil {
		return int(t.index[String(name)]) - 1
	}
	for i := range t.entries {
		if key, ok := t.entries[i].key.(String); ok && string(key) == name {
			return i
		}
	}
	return -1
}

func (t *Table) insert(key, value Value) {
	t.entries = append(t.entries, entry{key, value})
	switch {
	case t.index != nil:
		t.index[key] = int32(len(t.entries))
	case len(t.entries) > maxSearched:
		t.index = make(map[Value]int32, len(t.entries))
		for i, e := range t.entries {
			t.index[e.key] = int32(i + 1)
		}
	}
}

func (t *Table) replace(i int, value Value) {
	if IsNil(t.entries[i].value) {
		t.dead--
	}
	if t.entries[i].value = value; IsNil(value) {
		t.dead++
	}
}

// take removes an integer key from the entries, and returns its value.
func (t *Table) take(key int) Value {
	if len(t.entries) == 0 {
		return lua.LNil
	}
	i := t.find(Number(key))
	value := t.valueAt(i)
	if i >= 0 {
		t.replace(i, lua.LNil)
		delete(t.index, t.entries[i].key)
		t.entries[i].key = lua.LNil
	}
	return value
}
