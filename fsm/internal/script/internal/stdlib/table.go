package stdlib

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"

// movesPerStep is how many elements of a list can be shifted in an instruction's time.
const movesPerStep = 16

func tableFunctions() Functions {
	return Functions{
		"concat":   concatList,
		"foreach":  forEachPair,
		"foreachi": forEachElement,
		"getn":     func(m *vm.Machine) int { return m.Return(vm.Int(m.Len(m.TableArg(1)))) },
		"insert":   insert,
		"maxn":     largestKey,
		"remove":   remove,
		"setn":     func(m *vm.Machine) int { m.TableArg(1); m.Errorf("'setn' is obsolete"); return 0 },
		"sort":     sortList,
	}
}

func concatList(m *vm.Machine) int {
	separator, t := m.OptionalString(2, ""), m.TableArg(1)
	first, last := m.OptionalInt(3, 1), m.OptionalInt(4, m.Len(t))
	text := m.NewBuffer()
	for i := first; i <= last; i++ {
		if m.Step(2); !text.AddValue(m.At(t, i)) {
			m.Errorf("invalid value (%s) at index %d in table for 'concat'", m.At(t, i).TypeName(), i)
		}
		if i < last {
			text.Add(separator)
		}
	}
	return m.Return(text.Value())
}

func forEachPair(m *vm.Machine) int {
	t, visit := m.TableArg(1), m.FunctionArg(2)
	for key, value := m.Next(t, vm.Nil()); !key.IsNil(); key, value = m.Next(t, key) {
		if result := m.Call(visit, key, value); !result.IsNil() {
			return m.Return(result)
		}
	}
	return 0
}

func forEachElement(m *vm.Machine) int {
	t, visit := m.TableArg(1), m.FunctionArg(2)
	for i := range m.Len(t) {
		if result := m.Call(visit, vm.Int(i+1), m.At(t, i+1)); !result.IsNil() {
			return m.Return(result)
		}
	}
	return 0
}

func largestKey(m *vm.Machine) int {
	var largest float64
	for key := range m.Pairs(m.TableArg(1)) {
		n, _ := key.Number()
		largest = max(largest, n)
	}
	return m.Return(vm.Number(largest))
}

func insert(m *vm.Machine) int {
	t := m.TableArg(1)
	end := m.Len(t) + 1
	if m.ArgCount() == 2 {
		m.SetAt(t, end, m.Arg(2))
		return 0
	}
	if m.ArgCount() != 3 {
		m.Errorf("wrong number of arguments to 'insert'")
	}
	at := m.IntArg(2)
	for ; end > at; end-- {
		if array := m.EditArray(t); at >= 1 && end <= len(array) {
			m.Step((end - at) / movesPerStep)
			copy(array[at:end], array[at-1:])
			break
		}
		m.Step(2)
		m.SetAt(t, end, m.At(t, end-1))
	}
	m.SetAt(t, at, m.Arg(3))
	return 0
}

func remove(m *vm.Machine) int {
	t := m.TableArg(1)
	last := m.Len(t)
	at := m.OptionalInt(2, last)
	if at < 1 || at > last {
		return 0
	}
	m.Push(m.At(t, at))
	array := m.EditArray(t)
	if end := min(last, len(array)); at < end {
		m.Step((end - at) / movesPerStep)
		at += copy(array[at-1:], array[at:end])
	}
	for ; at < last; at++ {
		m.Step(2)
		m.SetAt(t, at, m.At(t, at+1))
	}
	m.SetAt(t, last, vm.Nil())
	return 1
}

// sortList sorts a copy, since the comparison may change the table or fail.
func sortList(m *vm.Machine) int {
	t, s := m.TableArg(1), sorter{m: m}
	if !m.Arg(2).IsNil() {
		s.compare = m.FunctionArg(2)
	}
	size := m.Len(t)
	copies := m.NewTable(2*size, 0)
	m.Push(copies.Value())
	scratch, sorted := m.EditArray(copies)[:size], m.EditArray(copies)[size:]
	for i := range sorted {
		sorted[i] = m.At(t, i+1)
	}
	copy(scratch, sorted)
	s.sort(scratch, sorted)
	for i, value := range sorted {
		m.SetAt(t, i+1, value)
	}
	return 0
}

// sorter is a merge sort. The comparisons that it makes are visible to scripts, so
// it cannot be one that a Go release may change.
type sorter struct {
	m *vm.Machine
	// compare is nil for the < operator.
	compare vm.Value
}

func (s *sorter) less(a, b vm.Value) bool {
	if s.compare.IsNil() {
		return s.m.Less(a, b)
	}
	return s.m.Call(s.compare, a, b).Truthy()
}

// sort sorts into target, given the same values in scratch.
func (s *sorter) sort(scratch, target []vm.Value) {
	if len(target) < 2 {
		return
	}
	half := len(target) / 2
	left, right := scratch[:half], scratch[half:]
	s.sort(target[:half], left)
	s.sort(target[half:], right)
	s.m.Step(len(target))
	for ; len(left) > 0 && len(right) > 0; target = target[1:] {
		if s.less(right[0], left[0]) {
			target[0], right = right[0], right[1:]
		} else {
			target[0], left = left[0], left[1:]
		}
	}
	copy(target[copy(target, left):], right)
}
