package stdlib

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"

func coroutineFunctions() Functions {
	return Functions{
		"create":  func(m *vm.Machine) int { return m.Return(newCoroutine(m)) },
		"resume":  resumeCoroutine,
		"running": runningCoroutine,
		"status":  func(m *vm.Machine) int { return m.Return(m.Substring(string(coroutineArg(m).Status))) },
		"wrap":    wrapCoroutine,
		"yield":   func(m *vm.Machine) int { return m.Return(m.Yield(m.Args(1))...) },
	}
}

func newCoroutine(m *vm.Machine) *vm.Coroutine {
	function, ok := m.Arg(1).(*vm.Function)
	if !ok || function.IsG {
		m.ArgError(1, "Lua function expected")
	}
	return m.NewCoroutine(function)
}

func coroutineArg(m *vm.Machine) *vm.Coroutine {
	c, ok := m.Arg(1).(*vm.Coroutine)
	if !ok {
		m.ArgError(1, "coroutine expected")
	}
	return c
}

func resume(m *vm.Machine, c *vm.Coroutine, args []vm.Value) ([]vm.Value, *vm.Error) {
	if c.Status != vm.Suspended {
		return nil, &vm.Error{Value: m.NewString("cannot resume " + string(c.Status) + " coroutine")}
	}
	return m.Resume(c, args)
}

func resumeCoroutine(m *vm.Machine) int {
	results, failure := resume(m, coroutineArg(m), m.Args(2))
	if failure != nil {
		return m.Return(vm.Bool(false), failure.Value)
	}
	return m.Return(vm.Bool(true)) + m.Return(results...)
}

func wrapCoroutine(m *vm.Machine) int {
	c := newCoroutine(m)
	return m.Return(m.Closure(func(m *vm.Machine) int {
		results, failure := resume(m, c, m.Args(1))
		if failure != nil {
			if message, ok := m.ToString(failure.Value); ok {
				m.Errorf("%s", message)
			}
			m.Raise(failure.Value)
		}
		return m.Return(results...)
	}))
}

func runningCoroutine(m *vm.Machine) int {
	if c := m.Running(); c != nil {
		return m.Return(c)
	}
	return m.Return(vm.Nil())
}
