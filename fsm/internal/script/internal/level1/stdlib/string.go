package stdlib

import (
	"math"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

// bytesPerLoopStep is how many bytes a loop in Go handles in an instruction's time.
const bytesPerLoopStep = 8

func stringFunctions() Functions {
	return Functions{
		"byte":    stringBytes,
		"char":    stringOfBytes,
		"dump":    dumpFunction,
		"find":    func(m *vm.Machine) int { return search(m, true) },
		"format":  format,
		"gfind":   matchEach,
		"gmatch":  matchEach,
		"gsub":    substitute,
		"len":     func(m *vm.Machine) int { return m.Return(vm.Number(len(m.StringArg(1)))) },
		"lower":   transform(func(s []byte) { portable.ShiftRange(s, 'A', 'a') }),
		"match":   func(m *vm.Machine) int { return search(m, false) },
		"rep":     repeat,
		"reverse": transform(slices.Reverse[[]byte]),
		"sub":     substring,
		"upper":   transform(func(s []byte) { portable.ShiftRange(s, 'a', 'A') }),
	}
}

func substring(m *vm.Machine) int {
	return m.Return(m.Substring(portable.Between(m.StringArg(1), m.IntArg(2), m.OptionalInt(3, -1))))
}

func stringBytes(m *vm.Machine) int {
	s, first := m.StringArg(1), m.OptionalInt(2, 1)
	s = portable.Between(s, first, m.OptionalInt(3, first))
	if len(s)+m.ArgCount() > vm.MaxResults {
		m.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(s) {
		m.Push(vm.Number(s[i]))
	}
	return len(s)
}

func stringOfBytes(m *vm.Machine) int {
	s := make([]byte, m.ArgCount())
	for i := range s {
		c := m.IntArg(i + 1)
		if c < 0 || c > math.MaxUint8 {
			m.ArgError(i+1, "invalid value")
		}
		s[i] = byte(c)
	}
	return m.Return(m.NewString(string(s)))
}

// dumpFunction gives only the signature of bytecode, since nothing may load that.
func dumpFunction(m *vm.Machine) int {
	if m.FunctionArg(1).IsG {
		m.Errorf("unable to dump given function")
	}
	return m.Return(vm.String("\x1bLua"))
}

func transform(edit func([]byte)) vm.Native {
	return func(m *vm.Machine) int {
		s := m.StringArg(1)
		m.Allocate(2 * len(s))
		m.Step(len(s) / bytesPerLoopStep)
		edited := []byte(s)
		edit(edited)
		return m.Return(m.Substring(string(edited)))
	}
}

func repeat(m *vm.Machine) int {
	s, count := m.StringArg(1), max(0, m.IntArg(2))
	if len(s) > 0 {
		count = min(count, math.MaxInt/2/len(s)) // still more than any budget
	}
	m.Allocate(len(s) * count)
	return m.Return(m.Substring(strings.Repeat(s, count)))
}
