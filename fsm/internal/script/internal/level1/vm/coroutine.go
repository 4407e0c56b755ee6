package vm

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// A coroutine's stacks are smaller than the main ones, so that there can be many.
const (
	coroutineCallDepth   = 1200
	coroutineStackValues = 2 * MaxResults
)

// Status is what coroutine.status returns.
type Status string

// The states of a coroutine.
const (
	Suspended Status = "suspended"
	Running   Status = "running"
	Normal    Status = "normal"
	Dead      Status = "dead"
)

// Coroutine is a Lua thread, on a Go coroutine. The interpreter's own corrupt
// their stacks when they yield within a call from Go, and escape the budget.
type Coroutine struct {
	Status Status

	function *Function
	thread   *lua.LState
	next     func() (struct{}, bool)
	stop     func()
	yield    func(struct{}) bool
	// passed is the values on their way in or out.
	passed  []Value
	failure *Error
}

func (*Coroutine) String() string { return "thread" }

// Type makes a Coroutine a Value.
func (*Coroutine) Type() lua.LValueType { return lua.LTThread }

// NewCoroutine returns a suspended coroutine, which lasts no longer than the run.
func (m *Machine) NewCoroutine(function *Function) *Coroutine {
	m.Allocate(2 * closureBytes)
	m.run.leftTraces = true
	return &Coroutine{Status: Suspended, function: function}
}

// Running returns the running coroutine, or nil.
func (m *Machine) Running() *Coroutine { return m.run.running }

// Resume runs a suspended coroutine until it yields, returns or fails.
func (m *Machine) Resume(c *Coroutine, args []Value) ([]Value, *Error) {
	m.Step(resumeSteps)
	if c.thread == nil {
		m.start(c)
	}
	resumer, thread := m.run.running, m.thread
	if resumer != nil {
		resumer.Status = Normal
	}
	c.Status, c.passed, m.run.running, m.thread = Running, args, c, c.thread
	_, suspended := c.next()
	c.Status, m.run.running, m.thread = Suspended, resumer, thread
	if resumer != nil {
		resumer.Status = Running
	}
	if suspended {
		return c.passed, nil
	}
	results, failure := c.passed, c.failure
	*c = Coroutine{Status: Dead}
	m.run.left.Bytes += coroutineBytes
	return results, m.catchable(failure)
}

// Yield suspends the running coroutine, and returns what it is resumed with.
func (m *Machine) Yield(values []Value) []Value {
	c := m.run.running
	if c == nil {
		m.fail("attempt to yield across metamethod/C-call boundary")
	}
	if c.passed = values; !c.yield(struct{}{}) {
		panic(&Error{Limit: abandoned, located: true})
	}
	return c.passed
}

func (m *Machine) start(c *Coroutine) {
	m.Allocate(coroutineBytes)
	c.thread = m.newThread(lua.Options{
		CallStackSize: coroutineCallDepth,
		RegistrySize:  256, RegistryGrowStep: MaxResults / 2, RegistryMaxSize: coroutineStackValues,
	})
	c.thread.G = m.main.G
	body := m.Native(func(m *Machine) int {
		m.Push(c.function)
		c.thread.Call(m.Return(c.passed...), lua.MultRet)
		c.passed = m.Args(1)
		return 0
	})
	c.next, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		c.yield = yield
		m.Push(body)
		c.failure = m.protect(0)
	})
	m.run.coroutines = append(m.run.coroutines, c)
}

// abandon ends the goroutine of a coroutine that has not finished.
func (c *Coroutine) abandon() {
	if c.Status != Dead {
		c.stop()
		*c = Coroutine{Status: Dead}
	}
}
