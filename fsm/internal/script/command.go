package script

import (
	"errors"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/internal/command"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	errNoArguments    engine.Error = "ERR Please specify at least one argument for this redis lib call"
	errArgumentType   engine.Error = "ERR Lua redis lib command arguments must be strings or integers"
	errUnknownCommand engine.Error = "ERR Unknown Redis command called from script"
	errArity          engine.Error = "ERR Wrong number of args calling Redis command from script"
	errNotAllowed     engine.Error = "ERR This Redis command is not allowed from script"
	errReadOnly       engine.Error = "ERR Write commands are not allowed from read-only scripts."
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
	spec, err := a.lookup(args)
	switch {
	case err != nil:
		return nil, err
	case spec.Name == "wait":
		return vm.Number(0), nil // no other node is known to have what is being applied
	case spec.Is(command.NoScript | command.Local):
		err = errNotAllowed
	case a.readOnly && spec.NeedsLog():
		err = errReadOnly
	}
	if err != nil {
		a.call.Refuse(spec, args, err)
		return nil, a.reported(err)
	}

	// The limit must not be 0, which is none.
	a.reply = resp.Writer{Buf: a.reply.Buf[:0], Protocol: a.reply.Protocol, Limit: int(m.Left().Bytes/2) + 1}
	bill := openBill(m, a.call, spec, args)
	err = a.call.Nest(spec, args, &a.reply)
	bill.settle()
	if a.call.Abandoned() {
		m.Step(int(m.Left().Steps) + 1) // the rest would be wasted
	}
	if a.reply.Discard {
		m.Allocate(int(m.Left().Bytes) + 1)
	}
	if err != nil {
		return nil, a.reported(err)
	}
	// The buffer, and a copy of which every string in the result is a part.
	m.Allocate(2 * len(a.reply.Buf))
	reader := replyReader{m: m, rest: string(a.reply.Buf)}
	return reader.value(), nil
}

// reported remembers an error that the engine's observer has heard of.
func (a *api) reported(err error) error {
	a.lastError = engine.ReplyText(err)
	return err
}

// arguments converts the Native's arguments. The result is valid until the next call.
func (a *api) arguments(m *vm.Machine) ([][]byte, error) {
	if m.ArgCount() == 0 {
		return nil, errNoArguments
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
			return nil, errArgumentType
		}
		m.Step(argumentSteps)
		a.args = append(a.args, a.argBytes[start:len(a.argBytes):len(a.argBytes)])
	}
	return a.args, nil
}

func (a *api) lookup(args [][]byte) (*command.Spec, error) {
	switch spec, err := a.call.Lookup(args); {
	case spec == nil:
		return nil, errUnknownCommand
	case err != nil:
		return nil, errArity
	default:
		return spec, nil
	}
}

func (a *api) checkPermission(m *vm.Machine) int {
	m.Step(commandSteps)
	args, err := a.arguments(m)
	if err != nil {
		raise(m, err.Error())
	}
	spec, err := a.lookup(args)
	if errors.Is(err, errUnknownCommand) {
		raise(m, "ERR Invalid command passed to redis.acl_check_cmd()")
	} else if err != nil {
		raise(m, "ERR Wrong number of args for redis.acl_check_cmd()")
	}
	return m.Return(vm.Bool(a.call.Authorize(spec, args) == nil))
}
