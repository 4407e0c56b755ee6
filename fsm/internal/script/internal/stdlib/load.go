package stdlib

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

func loadString(m *vm.Machine) int {
	source := m.StringArg(1)
	return loadSource(m, m.OptionalString(2, source), source)
}

func load(m *vm.Machine) int {
	reader, name, source := m.FunctionArg(1), m.OptionalString(2, "=(load)"), m.NewBuffer()
	for {
		size, piece := source.Len(), m.Call(reader)
		if !source.AddValue(piece) && !piece.IsNil() {
			source.Value()
			return m.Return(vm.Nil(), m.NewString(m.Where(1)+"reader function must return a string"))
		}
		if source.Len() == size {
			text, _ := source.Value().Text()
			return loadSource(m, name, text)
		}
	}
}

// loadSource compiles text. It never loads bytecode, which could be forged.
func loadSource(m *vm.Machine, name, source string) int {
	const steps, stepsPerByte, bytesPerByte = 100, 10, 64
	size := min(len(source), compile.MaxSourceBytes)
	m.Step(steps + stepsPerByte*size)
	m.Allocate(bytesPerByte * size)
	chunk, err := compile.Compile(portable.ChunkName(name), source)
	if err != nil {
		return m.Return(vm.Nil(), m.NewString(err.Error()))
	}
	return m.Return(m.Load(m.Link(chunk)).Value())
}
