package level1

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/resp"
)

// command is redis.call if it raises errors, and otherwise redis.pcall.
func (a *api) command(m *vm.Machine, raises bool) int {
	result, err := a.execute(m)
	if err != nil {
		if result = errorTable(m, engine.ReplyText(err)); raises {
			m.Raise(result)
		}
	}
	return m.Return(result)
}

func (a *api) execute(m *vm.Machine) (vm.Value, error) {
	m.Step(commandSteps)
	args, err := a.arguments(m)
	if err != nil {
		return nil, err
	}
	spec, err := a.Lookup(args)
	switch {
	case err != nil:
		return nil, err
	case spec.Name == "wait":
		return vm.Number(0), nil // no other node is known to have what is being applied
	}
	if err := a.Admit(spec, args); err != nil {
		return nil, err
	}

	// The limit must not be 0, which is none.
	a.reply = resp.Writer{Buf: a.reply.Buf[:0], Protocol: a.reply.Protocol, Limit: int(m.Left().Bytes/2) + 1}
	bill := openBill(m, a.Call, spec, args)
	err = a.Call.Nest(spec, args, &a.reply)
	bill.settle()
	if a.Call.Abandoned() {
		m.Step(int(m.Left().Steps) + 1) // the rest would be wasted
	}
	if a.reply.Discard {
		m.Allocate(int(m.Left().Bytes) + 1)
	}
	if err != nil {
		return nil, a.Reported(err)
	}
	// The buffer, and a copy of which every string in the result is a part.
	m.Allocate(2 * len(a.reply.Buf))
	reader := replyReader{m: m, rest: string(a.reply.Buf)}
	return reader.value(), nil
}

// arguments converts the Native's arguments. The result is valid until the next call.
func (a *api) arguments(m *vm.Machine) ([][]byte, error) {
	if m.ArgCount() == 0 {
		return nil, dialect.ErrNoArguments
	}
	clear(a.args)
	a.argBytes, a.args = a.argBytes[:0], a.args[:0]
	for i := range m.ArgCount() {
		start := len(a.argBytes)
		switch arg := m.Arg(i + 1).(type) {
		case vm.String:
			m.Allocate(2 * len(arg)) // it may be stored, and be in the effect
			a.argBytes = append(a.argBytes, arg...)
		case vm.Number:
			a.argBytes = resp.AppendDouble(a.argBytes, float64(arg))
		default:
			return nil, dialect.ErrArgumentType
		}
		m.Step(argumentSteps)
		a.args = append(a.args, a.argBytes[start:len(a.argBytes):len(a.argBytes)])
	}
	return a.args, nil
}

func (a *api) checkPermission(m *vm.Machine) int {
	m.Step(commandSteps)
	args, err := a.arguments(m)
	if err != nil {
		raise(m, err.Error())
	}
	allowed, err := a.MayCall(args)
	if err != nil {
		raise(m, err.Error())
	}
	return m.Return(vm.Bool(allowed))
}
