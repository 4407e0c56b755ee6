package vm

import "errors"

// Meter hears what a run uses. An error from it halts the run.
type Meter interface {
	// Spend is given the steps since it was last called.
	Spend(steps int64) error
	// Reserve is given what the run's live memory is about to be.
	Reserve(bytes int64) error
}

// Limits is what one run may use.
type Limits struct {
	// Steps counts instructions, and other work in units of about the same time.
	Steps int64
	// Bytes is live memory.
	Bytes int64
}

// What a run halts with when it passes one of its Limits.
var (
	ErrSteps  = errors.New("too many steps")
	ErrMemory = errors.New("too much memory")
)

// Prices decide whether a run fits its limits, so nodes must agree on them.
const (
	bytesPerStep = 32 // copied, compared or hashed

	nativeSteps     = 3 // a call of Go, beside a step for each few arguments and results
	valuesPerStep   = 4
	allocationSteps = 2
	conversionSteps = 8 // between a number and a string
	errorSteps      = 300
	resumeSteps     = 20

	valueBytes        = 16
	nodeBytes         = 48
	frameBytes        = 48
	stringBytes       = 8 // lost to rounding
	tableBytes        = 80
	functionBytes     = 80
	newCoroutineBytes = 256
	upvalueBytes      = 56
	// nestingBytes is the Go stack for one call of Lua from Go, and coroutineBytes a goroutine.
	nestingBytes   = 1 << 10
	coroutineBytes = 12 << 10
)

const (
	// stepsPerReport is how often the meter hears of steps.
	stepsPerReport = 8192
	// unmeasuredBytes is how much a run may allocate before it first pays for a walk.
	unmeasuredBytes = 1 << 20
	// maxAllocationBytes is far beyond the longest string that Redis can store.
	maxAllocationBytes = 1 << 32
)

// budget counts down to the next time that the meter must hear of a run.
//
// The interpreter counts instructions only where it jumps, calls or returns, by the
// difference between the two places. So the count lacks the place that the running
// function has reached, and is exact whenever a Native runs.
type budget struct {
	// fuel is what is left of granted steps, and room of allowed bytes.
	fuel, room       int
	granted, allowed int

	meter  Meter
	limits Limits
	// spent is the steps that were reported, and live the bytes that were last measured.
	spent, live int
	halted      *Error
}

func (m *Machine) begin(meter Meter, limits Limits) {
	m.budget = budget{meter: meter, limits: limits}
	m.grant()
	m.allow(unmeasuredBytes)
}

func (m *Machine) grant() {
	m.granted = min(stepsPerReport, int(m.limits.Steps)-m.spent)
	m.fuel = m.granted
}

// allow sets when the next walk is due. Near the limit that is sooner, but never so
// soon that walks take most of the time.
func (m *Machine) allow(bytes int) {
	m.allowed = min(bytes, max(int(m.limits.Bytes)-m.live, m.live/8))
	m.room = m.allowed
}

// Halt ends the run at once. No script can catch that.
func (m *Machine) Halt(err error) {
	m.halted = m.locate(&Error{Halt: err})
	panic(m.halted)
}

// Step charges for work.
func (m *Machine) Step(steps int) {
	if m.fuel -= steps; m.fuel < 0 {
		m.Report()
	}
}

// Scan charges for reading bytes at the speed of memory.
func (m *Machine) Scan(bytes int) { m.Step(bytes / bytesPerStep) }

// Report tells the meter of the steps so far.
func (m *Machine) Report() {
	if err := m.report(); err != nil {
		m.Halt(err)
	}
}

func (m *Machine) report() error {
	steps := max(0, m.granted-m.fuel)
	if m.spent += steps; m.spent > int(m.limits.Steps) {
		return ErrSteps
	}
	if m.grant(); m.meter == nil {
		return nil
	}
	return m.meter.Spend(int64(steps))
}

// Allocate charges for memory, and for the time to fill it. Call it before allocating.
// What the caller has made until then counts as live only if the stack leads to it.
func (m *Machine) Allocate(bytes int) {
	m.room -= bytes
	if m.fuel -= allocationSteps + bytes/bytesPerStep; m.room|m.fuel < 0 {
		m.overdrawn(bytes)
	}
}

func (m *Machine) overdrawn(bytes int) {
	if m.room < 0 {
		if err := m.measure(bytes); err != nil {
			m.Halt(err)
		}
	}
	if bytes > maxAllocationBytes {
		m.fuel, m.live, m.room = m.fuel+bytes/bytesPerStep, m.live-bytes, 0
		m.Raise(String("not enough memory"))
	}
	m.Step(0)
}

// Hold is Allocate for memory that no value leads to. That is live until the
// Native that holds it returns, or else until the run ends.
func (m *Machine) Hold(bytes int) {
	m.Allocate(bytes)
	m.held += bytes
}

// TryHold is Hold for a caller that must not be unwound. It must Halt with an error later.
func (m *Machine) TryHold(bytes int) (err error) {
	if m.room -= bytes; m.room < 0 {
		err = m.measure(bytes)
	}
	m.held += bytes
	return err
}

// measure finds what is live, and asks for that and some more bytes.
func (m *Machine) measure(more int) error {
	if m.live = m.reachable() + more; m.live > int(m.limits.Bytes) {
		return ErrMemory
	}
	if m.allow(max(unmeasuredBytes, m.live/2)); m.meter == nil {
		return nil
	}
	return m.meter.Reserve(int64(m.live))
}

// Collect brings Used down to what is live.
func (m *Machine) Collect() {
	m.room = -1
	m.Allocate(0)
}

// Used returns what was live when that was last measured, and all that was allocated since.
func (m *Machine) Used() (bytes int) { return m.live + m.allowed - m.room }
