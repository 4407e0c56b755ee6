package script

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// runError is the reply for a run that failed.
func runError(failure *vm.Error, name string, budget vm.Budget) error {
	var text string
	switch failure.Limit {
	case vm.StepLimit:
		text = fmt.Sprintf("ERR Script stopped after %d steps (%s)", budget.Steps, MaxStepsSetting)
	case vm.MemoryLimit:
		text = fmt.Sprintf("ERR Script stopped after allocating %d bytes (%s)", budget.Bytes, MaxMemorySetting)
	default:
		text = errorText(failure)
	}
	if failure.Source != "" {
		text += fmt.Sprintf(" script: %s, on @%s:%d.", name, failure.Source, failure.Line)
	}
	return engine.Error(text)
}

// errorText returns what was raised as an error reply. The run is over, so no
// metamethod can have a say.
func errorText(failure *vm.Error) string {
	if failure.Limit == vm.StackLimit {
		return "ERR stack overflow"
	}
	switch v := failure.Value.(type) {
	case *vm.Table:
		if text, ok := v.Field("err").(vm.String); ok {
			return untilZero(string(text))
		}
		return "ERR unknown error"
	case vm.Number:
		return "ERR " + number.Format(float64(v))
	case *vm.Function:
		return "ERR function"
	default:
		return "ERR " + untilZero(v.String())
	}
}

// untilZero cuts text where Redis, which treats it as a C string, does.
func untilZero(text string) string {
	text, _, _ = strings.Cut(text, "\x00")
	return text
}

// errorTable is how a script sees an error reply.
func errorTable(m *vm.Machine, text string) vm.Value {
	return tableOf(m, "err", m.NewString(strings.TrimRight(text, "\r\n")))
}

// raise raises an error of the redis library. The text starts with its code.
func raise(m *vm.Machine, text string) { m.Raise(errorTable(m, text)) }

func tableOf(m *vm.Machine, key vm.String, value vm.Value) *vm.Table {
	t := m.NewTable()
	m.RawSet(t, key, value)
	return t
}
