package vm

import "iter"

// Status is what coroutine.status returns.
type Status string

// The states of a coroutine.
const (
	Suspended Status = "suspended"
	Running   Status = "running"
	Normal    Status = "normal"
	Dead      Status = "dead"
)

// Coroutine is a Lua thread on a Go coroutine. So unlike Lua's, and like level 1's, it can
// yield within pcall or a metamethod.
type Coroutine struct {
	Status Status

	object
	function Value
	// other is the coroutine's thread while it is suspended, and otherwise its resumer's.
	other   thread
	resumer *Coroutine
	// passed is the values on their way in or out, or the error that it has failed with.
	passed []Value
	failed bool

	next  func() (struct{}, bool)
	stop  func()
	yield func(struct{}) bool
}

// abandoned is the panic that ends a suspended coroutine.
type abandoned struct{}

// NewCoroutine returns a suspended coroutine, which lasts no longer than the run.
func (m *Machine) NewCoroutine(function Value) *Coroutine {
	m.Allocate(newCoroutineBytes)
	return &Coroutine{Status: Suspended, object: m.newObject(), function: function}
}

// Running returns the running coroutine, or nil.
func (m *Machine) Running() *Coroutine { return m.running }

// Resume runs a suspended coroutine until it yields, returns or fails. The values are
// those that it gives, or its error, and must be pushed at once.
func (m *Machine) Resume(c *Coroutine, args []Value) (values []Value, ok bool) {
	if m.Step(resumeSteps + len(args)/valuesPerStep); m.nested+m.nestedOutside >= maxNesting {
		return []Value{String("C stack overflow")}, false
	}
	if c.stop == nil {
		m.start(c)
	}
	c.passed = args
	if suspended := m.switchTo(c); suspended {
		values, c.passed = c.passed, nil
		return values, true
	}
	values, ok = c.passed, !c.failed
	if *c = (Coroutine{Status: Dead, object: c.object}); !ok {
		m.Step(errorSteps)
	}
	return values, ok
}

func (m *Machine) switchTo(c *Coroutine) (suspended bool) {
	// A coroutine that waits for another holds a goroutine, which counts as some nesting.
	nesting := m.nested + coroutineBytes/nestingBytes
	if c.resumer = m.running; c.resumer != nil {
		c.resumer.Status = Normal
	}
	c.Status, m.running, m.nestedOutside = Running, c, m.nestedOutside+nesting
	m.thread, c.other = c.other, m.thread
	defer func() {
		m.thread, c.other = c.other, m.thread
		c.Status, m.running, m.nestedOutside = Suspended, c.resumer, m.nestedOutside-nesting
		if c.resumer != nil {
			c.resumer.Status, c.resumer = Running, nil
		}
	}()
	_, suspended = c.next()
	return suspended
}

// Yield suspends the running coroutine, and returns what it is resumed with.
func (m *Machine) Yield(values []Value) []Value {
	c := m.running
	if c == nil {
		m.fail("attempt to yield across metamethod/C-call boundary")
	}
	m.Allocate(nestingBytes * max(0, m.nested-1)) // the Go stack that it keeps
	if c.passed = values; !c.yield(struct{}{}) {
		panic(abandoned{})
	}
	values, c.passed = c.passed, nil
	return values
}

func (m *Machine) start(c *Coroutine) {
	m.Allocate(coroutineBytes)
	c.other = newThread()
	c.next, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if c.Status == Dead {
				_ = recover()
			}
		}()
		c.yield = yield
		m.Push(c.function)
		m.Return(c.passed...)
		if failure := m.protect(0); failure != nil {
			c.passed, c.failed = []Value{failure.Value}, true
		} else {
			c.passed = m.stack[:m.top]
		}
	})
	m.started = append(m.started, c)
}

// abandon ends the goroutine of a coroutine that has not finished.
func (c *Coroutine) abandon() {
	if c.Status != Dead {
		c.Status = Dead
		c.stop()
		c.other.closeUpvalues(0)
		*c = Coroutine{Status: Dead, object: c.object}
	}
}
