package stdlib

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"

func coroutineFunctions() Functions {
	return Functions{
		"create":  func(m *vm.Machine) int { return m.Return(newCoroutine(m).Value()) },
		"resume":  resumeCoroutine,
		"running": runningCoroutine,
		"status":  func(m *vm.Machine) int { return m.Return(vm.String(string(coroutineArg(m).Status))) },
		"wrap":    wrapCoroutine,
		"yield":   func(m *vm.Machine) int { return m.Return(m.Yield(m.Args(1))...) },
	}
}

func newCoroutine(m *vm.Machine) *vm.Coroutine {
	if function := m.Arg(1).Function(); function == nil || function.IsNative() {
		m.ArgError(1, "Lua function expected")
	}
	return m.NewCoroutine(m.Arg(1))
}

func coroutineArg(m *vm.Machine) *vm.Coroutine {
	c := m.Arg(1).Coroutine()
	if c == nil {
		m.ArgError(1, "coroutine expected")
	}
	return c
}

func resume(m *vm.Machine, c *vm.Coroutine, args []vm.Value) (values []vm.Value, ok bool) {
	if c.Status != vm.Suspended {
		return []vm.Value{m.NewString("cannot resume " + string(c.Status) + " coroutine")}, false
	}
	return m.Resume(c, args)
}

func resumeCoroutine(m *vm.Machine) int {
	values, ok := resume(m, coroutineArg(m), m.Args(2))
	m.Args(1)[0] = vm.Bool(ok)
	m.Truncate(1)
	return 1 + m.Return(values...)
}

func wrapCoroutine(m *vm.Machine) int {
	c := newCoroutine(m)
	return m.Return(m.Closure(func(m *vm.Machine) int {
		values, ok := resume(m, c, m.Args(1))
		if m.Return(values...); !ok {
			if message, isText := m.ToString(values[0]); isText {
				m.Errorf("%s", message)
			}
			m.Raise(values[0])
		}
		return len(values)
	}, c.Value()))
}

func runningCoroutine(m *vm.Machine) int {
	if c := m.Running(); c != nil {
		return m.Return(c.Value())
	}
	return m.Return(vm.Nil())
}
