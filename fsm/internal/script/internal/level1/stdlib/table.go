package stdlib

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
)

// movesPerStep is how many elements of a list can be shifted in an instruction's time.
const movesPerStep = 16

func tableFunctions() Functions {
	return Functions{
		"concat":   concatList,
		"foreach":  forEachPair,
		"foreachi": forEachElement,
		"getn":     func(m *vm.Machine) int { return m.Return(vm.Number(m.TableArg(1).Len())) },
		"insert":   insert,
		"maxn":     largestKey,
		"remove":   remove,
		"setn":     func(m *vm.Machine) int { m.Errorf("'setn' is obsolete"); return 0 },
		"sort":     sortList,
	}
}

func concatList(m *vm.Machine) int {
	separator, t := m.OptionalString(2, ""), m.TableArg(1)
	first, last := m.OptionalInt(3, 1), m.OptionalInt(4, t.Len())
	text := m.NewBuffer()
	for i := first; i <= last; i++ {
		element, ok := m.ToString(t.At(i))
		if !ok {
			m.Errorf("invalid value (%s) at index %d in table for 'concat'", vm.TypeName(t.At(i)), i)
		}
		if text.Add(element); i < last {
			text.Add(separator)
		}
	}
	return m.Return(text.Value())
}

func forEachPair(m *vm.Machine) int {
	t, visit := m.TableArg(1), m.FunctionArg(2)
	for key, value := m.Next(t, vm.Nil()); !vm.IsNil(key); key, value = m.Next(t, key) {
		if result := m.Call(visit, key, value); !vm.IsNil(result) {
			return m.Return(result)
		}
	}
	return 0
}

func forEachElement(m *vm.Machine) int {
	t, visit := m.TableArg(1), m.FunctionArg(2)
	for i := range t.Len() {
		if result := m.Call(visit, vm.Number(i+1), t.At(i+1)); !vm.IsNil(result) {
			return m.Return(result)
		}
	}
	return 0
}

func largestKey(m *vm.Machine) int {
	var largest vm.Number
	for key := range m.Pairs(m.TableArg(1)) {
		if n, ok := key.(vm.Number); ok && n > largest {
			largest = n
		}
	}
	return m.Return(largest)
}

func insert(m *vm.Machine) int {
	t := m.TableArg(1)
	at, last := t.Len()+1, t.Len()
	switch m.ArgCount() {
	case 2:
	case 3:
		at = m.IntArg(2)
	default:
		m.Errorf("wrong number of arguments to 'insert'")
	}
	if at <= last {
		from := max(at, 1)
		if last > 0 {
			m.Step((last - from) / movesPerStep)
			m.SetAt(t, last+1, t.At(last))
			list := m.EditList(t)
			copy(list[from:last], list[from-1:])
		}
		for i := from; i > at; i-- { // keys below 1 move up too
			m.Step(1)
			m.SetAt(t, i, t.At(i-1))
		}
	}
	m.SetAt(t, at, m.Arg(m.ArgCount()))
	return 0
}

func remove(m *vm.Machine) int {
	t := m.TableArg(1)
	last := t.Len()
	at := m.OptionalInt(2, last)
	if at < 1 || at > last {
		return 0
	}
	m.Step((last - at) / movesPerStep)
	list := m.EditList(t)
	m.Push(list[at-1])
	copy(list[at-1:], list[at:])
	m.SetAt(t, last, vm.Nil())
	return 1
}

// sortList sorts a copy, since the comparison may change the table or fail.
func sortList(m *vm.Machine) int {
	t, less := m.TableArg(1), m.Less
	if !vm.IsNil(m.Arg(2)) {
		compare := m.FunctionArg(2)
		less = func(a, b vm.Value) bool { return vm.Truthy(m.Call(compare, a, b)) }
	}
	const copyBytes = 2 * 16
	m.Allocate(copyBytes * t.Len())
	sorted := slices.Clone(m.EditList(t))
	mergeSort(slices.Clone(sorted), sorted, func(a, b vm.Value) bool { m.Step(1); return less(a, b) })
	for i, value := range sorted {
		m.SetAt(t, i+1, value)
	}
	return 0
}

// mergeSort sorts into target, given the same values in scratch. The comparisons
// that it makes are visible to scripts, so it cannot be one that a Go release may change.
func mergeSort(scratch, target []vm.Value, less func(a, b vm.Value) bool) {
	if len(target) < 2 {
		return
	}
	half := len(target) / 2
	left, right := scratch[:half], scratch[half:]
	mergeSort(target[:half], left, less)
	mergeSort(target[half:], right, less)
	for i := range target {
		if len(left) == 0 || (len(right) > 0 && less(right[0], left[0])) {
			target[i], right = right[0], right[1:]
		} else {
			target[i], left = left[0], left[1:]
		}
	}
}
