package sandbox

import (
	"errors"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// unheldBytes is the size up to which a command's arguments, or its reply, do not count as live memory.
const unheldBytes = 16 << 10

// command is redis.call if it raises errors, and otherwise redis.pcall.
func (a *api) command(raises bool) int {
	m := a.m
	switch err := a.execute(); {
	case err == nil && m.Unwanted():
		m.Scan(len(a.reply.Buf))
		return 0
	case err == nil:
		reader := replyReader{m: m, rest: a.reply.Buf, lacksNil: a.reply.Protocol != resp.RESP3}
		return m.Return(reader.value())
	case raises:
		raise(m, engine.ReplyText(err))
		return 0
	default:
		return m.Return(errorTable(m, engine.ReplyText(err)))
	}
}

// execute leaves the reply of a command in a.reply, or returns its error.
func (a *api) execute() error {
	args, err := a.arguments()
	if err != nil {
		return err
	}
	spec, err := a.Lookup(args)
	if err != nil {
		return err
	}
	a.reply.Buf, a.reply.Limit, a.reply.Discard, a.replyRefused = a.reply.Buf[:0], unheldBytes, false, nil
	switch spec.Name {
	case "wait":
		a.reply.Int(0) // no other node is known to have what is being applied
	case "waitaof":
		a.reply.Array(2) // nor has any synced it
		a.reply.Int(0)
		a.reply.Int(0)
	case "info":
		err = a.info(spec, args)
	default:
		if err := a.Admit(spec, args); err != nil {
			return err
		}
		err = a.nest(spec, args)
	}
	if a.replyRefused != nil {
		a.m.Halt(a.replyRefused)
	}
	if err == nil {
		return nil
	}
	if _, stops := errors.AsType[engine.Stop](err); stops {
		a.m.Halt(err)
	}
	return a.Reported(err)
}

// nest lets the engine stop the run before a command, given its price, and after it.
func (a *api) nest(spec *command.Spec, args [][]byte) error {
	had := a.grownSize(spec, args)
	a.m.Step(int(a.Call.Cost(spec, args)))
	a.m.Report()
	err := a.Call.Nest(spec, args, &a.reply)
	if a.m.Step(max(0, a.grownSize(spec, args)-had) + int(a.Call.TakeCommandSteps())); a.Call.Abandoned() {
		a.m.Report()
	}
	return err
}

func (a *api) info(spec *command.Spec, args [][]byte) error {
	if err := a.Call.Authorize(spec, args); err != nil {
		return err
	}
	a.m.Step(infoSteps)
	text, err := a.Call.Info(args[1:])
	a.reply.Verbatim(text)
	return err
}

// extendReply asks for memory before a reply takes it. A command is running, so it cannot halt.
func (a *api) extendReply(length int) (limit int) {
	limit = length + length/8
	if a.replyRefused = a.m.TryHold(limit - a.reply.Limit); a.replyRefused != nil {
		return a.reply.Limit
	}
	return limit
}

// arguments converts the Native's arguments. The result is valid until the next call.
func (a *api) arguments() ([][]byte, error) {
	const maxNumberBytes = 32
	m, size := a.m, 0
	m.Step(commandSteps + argumentSteps*m.ArgCount())
	if m.ArgCount() == 0 {
		return nil, dialect.ErrNoArguments
	}
	for _, arg := range m.Args(1) {
		if text, ok := arg.Text(); ok {
			size += len(text)
		} else if arg.Kind() == vm.KindNumber {
			size += maxNumberBytes
		} else {
			return nil, dialect.ErrArgumentType
		}
	}
	if m.Scan(size); size > unheldBytes {
		m.Hold(size)
	}
	if size > cap(a.argBytes) {
		clear(a.args[:cap(a.args)])
		a.argBytes = make([]byte, 0, size+size/8)
	}
	bytes, args := a.argBytes, a.args[:0]
	for _, arg := range m.Args(1) {
		start := len(bytes)
		if text, ok := arg.Text(); ok {
			bytes = append(bytes, text...)
		} else if f, _ := arg.Number(); f == 0 {
			bytes = append(bytes, '0') // with no sign, which would make it no integer
		} else {
			bytes = resp.AppendDouble(bytes, f)
		}
		args = append(args, bytes[start:len(bytes):len(bytes)])
	}
	a.args = args
	return args, nil
}

func (a *api) checkPermission(m *vm.Machine) int {
	args, err := a.arguments()
	check(m, err)
	allowed, err := a.MayCall(args)
	check(m, err)
	return m.Return(vm.Bool(allowed))
}
