package vm

import "context"

// Budget is what one run may use.
type Budget struct {
	// Steps counts instructions, and other work in units of about the same time.
	Steps int64
	// Bytes counts all that is allocated, even if it has since become garbage:
	// what a collector would find cannot be the same on every node.
	Bytes int64
}

// Limit is what a run has run out of.
type Limit uint8

// The limits. A script cannot catch the error of passing one.
const (
	NoLimit Limit = iota
	StepLimit
	MemoryLimit
	StackLimit
	// abandoned ends a coroutine that its run has left suspended.
	abandoned
)

// Prices decide where a script stops, so they are part of the log's format:
// nodes that disagreed on one would diverge.
const (
	bytesPerStep = 32 // copied, compared or hashed

	nativeSteps     = 3 // a call of Go, beside a step for each argument and result
	lookupSteps     = 2 // a key in the hashed part of a table
	conversionSteps = 8 // between a number and a string
	errorSteps      = 300
	resumeSteps     = 20

	stringBytes  = 16
	slotBytes    = 32 // a list's element, with its room to grow
	entryBytes   = 96 // a key and value, with their place in the index
	tableBytes   = 96
	cellBytes    = 32
	closureBytes = 96
	upvalueBytes = 56
	// coroutineBytes is a coroutine's stacks at their fullest. It is refunded when that ends.
	coroutineBytes = 512 << 10
)

// Step charges for work.
func (m *Machine) Step(steps int) {
	if m.run.left.Steps -= int64(steps); m.run.left.Steps < 0 {
		panic(&Error{Limit: StepLimit})
	}
}

// Scan charges for reading bytes at the speed of memory.
func (m *Machine) Scan(bytes int) { m.Step(bytes / bytesPerStep) }

// Allocate charges for memory, and for the time to fill it. Call it before allocating.
func (m *Machine) Allocate(bytes int) {
	if m.run.left.Bytes -= int64(bytes); m.run.left.Bytes < 0 {
		panic(&Error{Limit: MemoryLimit})
	}
	m.Scan(bytes)
}

// Left returns what remains of the budget of the current or last run.
func (m *Machine) Left() Budget { return m.run.left }

// Used returns what the current or last run has used.
func (m *Machine) Used() Budget {
	return Budget{Steps: m.run.budget.Steps - m.run.left.Steps, Bytes: m.run.budget.Bytes - m.run.left.Bytes}
}

// meter counts instructions: the interpreter asks its context for Done before each.
type meter struct {
	context.Context
	m *Machine
}

func (c *meter) Done() <-chan struct{} {
	c.m.Step(1)
	return nil
}
