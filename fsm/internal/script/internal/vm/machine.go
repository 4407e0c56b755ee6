package vm

import "math"

// Machine runs Lua. It is not safe for concurrent use, and shares nothing with others.
type Machine struct {
	// thread is the running one.
	thread
	budget
	run

	// StringMetatable is the metatable of strings.
	StringMetatable *Table
	// NextPair and NextElement are the iterators of pairs and ipairs. Loops do their work in line.
	NextPair, NextElement Value

	names  map[string]Value
	inputs [2]input
	// shortStrings is the unused part of a block that the first strings of each run are cut from.
	shortStrings []byte
	// walks numbers the walks.
	walks uint32
}

// run is what belongs to one run, beside its budget and its stacks.
type run struct {
	globals *Table
	main    Function
	lastID  uint32
	// raised is the error that is on its way to be caught.
	raised     *Error
	leftTraces bool

	running *Coroutine
	// started holds the coroutines that may have a goroutine.
	started []*Coroutine
	// nestedOutside is the nesting of the threads that wait for the running one.
	nestedOutside int

	shortStringBytes int
	// joined is the last long result of a concatenation, with its room to grow.
	joined []byte
	// identities holds the numbers that tostring has shown.
	identities map[uint32]int
}

// The first IDs of objects. Those that New and its caller make come before both.
const (
	firstLoadID = 1 << 16
	firstRunID  = 1 << 28
)

// New returns a machine. Until its first run, making values is free.
func New() *Machine {
	m := &Machine{names: map[string]Value{}, thread: newThread()}
	m.rest()
	m.NextPair, m.NextElement = m.Native(nextPair), m.Native(nextElement)
	for _, name := range typeNames {
		m.intern(name)
	}
	for _, event := range events {
		m.intern(event.name)
	}
	return m
}

func (m *Machine) rest() { m.budget = budget{fuel: math.MaxInt / 2, room: math.MaxInt / 2} }

func (m *Machine) newObject() object {
	m.lastID++
	return object{id: m.lastID}
}

// Run calls body, which may use the machine, and returns the error that ended it, or nil.
// meter may be nil.
func (m *Machine) Run(meter Meter, limits Limits, globals *Table, body func()) (failure *Error) {
	m.run = run{globals: globals, lastID: firstRunID}
	m.begin(meter, limits)
	defer func() {
		if failure = m.halted; failure != nil {
			_ = recover()
		} else if failure = m.raised; failure != nil {
			_ = recover()
		}
		if m.halted == nil {
			if err := m.report(); err != nil {
				failure = &Error{Halt: err}
			}
		}
		m.end()
	}()
	body()
	return nil
}

func (m *Machine) end() {
	m.raised = nil
	for _, c := range m.started {
		c.abandon()
	}
	m.reset()
	for i := range m.inputs {
		m.inputs[i].clear()
	}
	m.run = run{leftTraces: m.leftTraces}
	m.rest()
}

// Keep calls fill with a new table that is to outlive the run, and returns it with the size
// of all that it leads to. It may be used again only while no run has left traces.
func (m *Machine) Keep(fill func(*Table)) (t *Table, bytes int) {
	m.lastID = firstLoadID
	t = m.NewTable(0, 0)
	m.Push(t.Value())
	fill(t)
	w := m.newWalk()
	w.keeps = true
	w.table(t)
	return t, w.finish()
}

// LeftTraces reports whether the last run may have changed what an earlier one kept,
// or has kept something that changes when it is merely called.
func (m *Machine) LeftTraces() bool { return m.leftTraces }

// input is the storage of a list that a run begins with.
type input struct {
	table Table
	array [32]Value
	used  int
}

func (in *input) clear() {
	clear(in.array[:in.used])
	in.table, in.used = Table{}, 0
}

// Inputs returns the two tables that Start fills. They are the same for every run.
func (m *Machine) Inputs() (keys, args Value) {
	return m.inputs[0].table.Value(), m.inputs[1].table.Value()
}

// Start fills the Inputs with copies of strings.
func (m *Machine) Start(keys, args [][]byte) {
	for i, list := range [...][][]byte{keys, args} {
		in := &m.inputs[i]
		if in.table.object = m.newObject(); len(list) == 0 {
			continue
		}
		size := powerOfTwo(len(list))
		if m.Allocate(valueBytes * size); size <= len(in.array) {
			in.table.array, in.used = in.array[:size:size], size
		} else {
			in.table.array = make([]Value, size)
		}
		for j, text := range list {
			in.table.array[j] = m.Copy(text)
		}
	}
}
