package level1

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// runError is the reply for a run that failed.
func runError(failure *vm.Error, name string, budget vm.Budget) error {
	var text string
	switch failure.Limit {
	case vm.StepLimit:
		text = fmt.Sprintf("ERR Script stopped after %d steps (%s)", budget.Steps, dialect.MaxStepsSetting)
	case vm.MemoryLimit:
		text = fmt.Sprintf("ERR Script stopped after allocating %d bytes (%s)", budget.Bytes, dialect.MaxMemorySetting)
	default:
		text = errorText(failure)
	}
	return engine.Error(dialect.Locate(text, name, failure.Source, failure.Line))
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
			return dialect.UntilZero(string(text))
		}
		return "ERR unknown error"
	case vm.Number:
		return "ERR " + number.Format(float64(v))
	case *vm.Function:
		return "ERR function"
	default:
		return "ERR " + dialect.UntilZero(v.String())
	}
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
