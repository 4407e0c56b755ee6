package sandbox

import (
	"errors"
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// runError is the reply for a run that failed.
func runError(failure *vm.Error, name string, limits vm.Limits) error {
	located := func(text string) string { return dialect.Locate(text, name, failure.Source, failure.Line) }
	switch {
	case failure.Halt == nil:
		return engine.Error(located(errorText(failure)))
	case errors.Is(failure.Halt, vm.ErrSteps):
		return engine.Stop(located(fmt.Sprintf("ERR Script stopped after %d steps (%s)", limits.Steps, dialect.MaxStepsSetting)))
	case errors.Is(failure.Halt, vm.ErrMemory):
		return engine.Stop(located(fmt.Sprintf("ERR Script stopped after allocating %d bytes (%s)", limits.Bytes, dialect.MaxMemorySetting)))
	}
	return failure.Halt
}

// errorText returns what was raised as an error reply. The run is over, so no
// metamethod can have a say.
func errorText(failure *vm.Error) string {
	switch v := failure.Value; v.Kind() {
	case vm.KindTable:
		if text, ok := failure.Field.Text(); ok {
			return dialect.UntilZero(text)
		}
		return "ERR unknown error"
	case vm.KindString:
		text, _ := v.Text()
		return "ERR " + dialect.UntilZero(text)
	case vm.KindNumber:
		f, _ := v.Number()
		return "ERR " + number.Format(f)
	case vm.KindBool:
		return fmt.Sprint("ERR ", v.Truthy())
	case vm.KindNull:
		return "ERR userdata: (nil)"
	default:
		return "ERR " + v.TypeName()
	}
}

// errorTable is how a script sees an error reply.
func errorTable(m *vm.Machine, text string) vm.Value {
	return tableOf(m, "err", m.Substring(strings.TrimRight(text, "\r\n")))
}

// raise raises an error of the redis library. The text starts with its code.
func raise(m *vm.Machine, text string) { m.Raise(errorTable(m, text)) }

func check(m *vm.Machine, err error) {
	if err != nil {
		raise(m, err.Error())
	}
}

func tableOf(m *vm.Machine, key string, value vm.Value) vm.Value {
	m.Push(value)
	t := m.NewTable(0, 1)
	m.RawSet(t, vm.String(key), m.Pop())
	return t.Value()
}
