package stdlib

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

func loadString(m *vm.Machine) int {
	source := m.StringArg(1)
	return loadSource(m, m.OptionalString(2, source), source)
}

func load(m *vm.Machine) int {
	reader, source := m.FunctionArg(1), m.NewBuffer()
	for {
		value := m.Call(reader)
		piece, isText := m.ToString(value)
		if !isText && !vm.IsNil(value) {
			return m.Return(vm.Nil(), m.NewString(m.Where(1)+"reader function must return a string"))
		}
		if piece == "" {
			return loadSource(m, m.OptionalString(2, "=(load)"), source.Value().String())
		}
		source.Add(piece)
	}
}

// loadSource compiles text. It never loads bytecode, which could be forged.
func loadSource(m *vm.Machine, name, source string) int {
	chunk, cost, err := compile.Compile(portable.ChunkName(name), source)
	m.Step(cost.Steps)
	m.Allocate(cost.Bytes)
	if err != nil {
		return m.Return(vm.Nil(), m.NewString(err.Error()))
	}
	return m.Return(m.Load(chunk, m.Environment()))
}
