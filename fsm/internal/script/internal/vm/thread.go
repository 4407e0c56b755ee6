package vm

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"

const (
	// maxCallDepth is Lua's.
	maxCallDepth = 20_000
	// maxNesting bounds calls of Lua from Go, such as pcall's, each of which takes Go stack.
	// Lua stops at 200, but level 1 went on to about this.
	maxNesting = 8000
	// maxStackValues is 200 registers for each of the calls.
	maxStackValues = 200 * maxCallDepth
	// MaxResults is the most values that a Native may return, as in Redis.
	MaxResults = 8000

	// Each run starts with these sizes, so that it pays the same whatever ran before.
	initialStack, initialFrames = 64, 8
	// The most storage that is kept for the next run.
	maxIdleStack, maxIdleFrames, maxIdleText = 4 << 10, 512, 64 << 10
)

// registers is a window on the stack, in which no register's number is out of bounds.
// A stack has spare capacity for one that starts at its end.
type registers [256]Value

// thread is the stacks of the main line of a run, or of a coroutine.
type thread struct {
	stack []Value
	// A Native's arguments, and what it has pushed, are stack[base:top]. In Lua code
	// top matters only as the end of an open count of values.
	base, top int
	// frames[depth] is running. frames[0] stands for the Go code that began the thread.
	frames []frame
	depth  int
	nested int
	// open lists the upvalues that point into the stack, from the top down.
	open *upvalue

	// text holds the bytes of Buffers, and textRoom is how many have been paid for.
	text     []byte
	textRoom int
	held     int
}

// frame is a call in progress.
type frame struct {
	function *Function
	// base is the place in the stack of the first register or argument.
	base int
	// result is the place of the function, where its results go.
	result int
	// pc is the last instruction to have begun, as of the last time that Go code was called.
	pc int32
	// varargs is the number of extra arguments, which lie beneath base.
	varargs int32
	// tailCalls is how many calls this one has taken the place of.
	tailCalls int32
	// wanted is how many results the caller takes, or compile.Open.
	wanted uint8
	// fromGo says that the caller is Go code.
	fromGo bool
}

func newThread() thread {
	return thread{stack: make([]Value, initialStack, initialStack+len(registers{})), frames: make([]frame, initialFrames)}
}

// reset leaves no value behind.
func (t *thread) reset() {
	if cap(t.stack) > maxIdleStack || cap(t.frames) > maxIdleFrames || cap(t.text) > maxIdleText {
		*t = newThread()
		return
	}
	clear(t.stack)
	clear(t.frames)
	*t = thread{stack: t.stack[:initialStack], frames: t.frames[:initialFrames], text: t.text[:0]}
}

func (f *frame) isLua() bool { return f.function != nil && f.function.program != nil }

// firstFree returns the place above what the running function uses.
func (t *thread) firstFree() int {
	if f := &t.frames[t.depth]; f.isLua() {
		return f.base + f.function.program.registers
	}
	return t.top
}

// reach makes the stack longer than a place in it.
func (m *Machine) reach(place int) {
	if place >= len(m.stack) {
		m.growStack(place)
	}
}

// growStack pays afterwards, as a walk must find the value that Push has just written.
func (m *Machine) growStack(place int) {
	if place >= maxStackValues && m.frames[m.depth].isLua() {
		m.fail("stack overflow")
	}
	before, size := len(m.stack), max(2*len(m.stack), place+initialStack)
	if size+len(registers{}) > cap(m.stack) {
		m.stack = append(make([]Value, 0, size+len(registers{})), m.stack...)
		for u := m.open; u != nil; u = u.next {
			u.value = &m.stack[u.index]
		}
	}
	m.stack = m.stack[:size]
	m.Allocate(valueBytes * (size - before))
}

// pushFrame charges the caller for the instructions that it has run so far. popFrame gives
// them back, since the caller is charged for them again when it next calls or returns.
func (m *Machine) pushFrame(f frame) {
	m.Step(int(m.frames[m.depth].pc) + 1)
	if m.depth+1 == len(m.frames) {
		m.growFrames()
	}
	m.depth++
	m.frames[m.depth] = f
}

func (m *Machine) growFrames() {
	if len(m.frames) == maxCallDepth {
		m.fail("stack overflow")
	}
	more := min(len(m.frames), maxCallDepth-len(m.frames))
	m.Allocate(frameBytes * more)
	m.frames = append(m.frames, make([]frame, more)...)
}

// popFrame ends the running call, whose results are a count of values from a place.
func (m *Machine) popFrame(first, count int) {
	f := &m.frames[m.depth]
	m.depth--
	m.fuel += int(m.frames[m.depth].pc) - int(f.pc) - count/valuesPerStep
	wanted := int(f.wanted)
	if wanted == compile.Open {
		wanted = count
	}
	m.top = f.result + wanted
	adjust(m.stack[f.result:m.top], m.stack[first:first+count])
}

// adjust copies values down the stack, and fills up with nil.
func adjust(to, from []Value) {
	for i := range to {
		if i < len(from) {
			to[i] = from[i]
		} else {
			to[i] = Nil()
		}
	}
}

// Call calls fn, and returns its first result.
func (m *Machine) Call(fn Value, args ...Value) Value {
	top, at := m.top, m.firstFree()
	m.top = at
	m.Push(fn)
	m.Return(args...)
	m.call(at, 1)
	m.top = top
	return m.stack[at]
}

// call calls the function at a place, with the arguments from there to the top.
func (m *Machine) call(at int, wanted uint8) {
	if m.nested+m.nestedOutside >= maxNesting {
		m.fail("C stack overflow")
	}
	base := m.base
	if m.nested++; m.enter(at, wanted) {
		m.frames[m.depth].fromGo = true
		m.execute()
	}
	m.nested, m.base = m.nested-1, base
}

// enter begins a call. It reports whether that is of Lua code, which has yet to be run.
func (m *Machine) enter(at int, wanted uint8) (isLua bool) {
	fn := m.callable(at)
	if fn.IsNative() {
		m.callNative(fn, at, wanted)
		return false
	}
	m.pushFrame(m.layOut(fn, at, wanted))
	m.fillArg()
	return true
}

// callable returns the function at a place, where it first puts an object's __call.
func (m *Machine) callable(at int) *Function {
	object := m.stack[at]
	if fn := object.Function(); fn != nil {
		return fn
	}
	handler := m.metamethod(object, callEvent)
	if handler.Function() == nil {
		m.misuse("call", object, at-m.frames[m.depth].base)
	}
	m.insert(at, handler)
	return handler.Function()
}

func (m *Machine) insert(at int, v Value) {
	m.Push(v)
	m.Step((m.top - at) / valuesPerStep)
	copy(m.stack[at+1:m.top], m.stack[at:])
	m.stack[at] = v
}

func (m *Machine) callNative(fn *Function, at int, wanted uint8) {
	m.fuel -= nativeSteps + (m.top-at)/valuesPerStep
	m.pushFrame(frame{function: fn, base: at + 1, result: at, wanted: wanted})
	m.base = at + 1
	held := m.held
	count := fn.native(m)
	m.held = held
	m.popFrame(m.top-count, count)
}

// layOut puts the arguments of a call of Lua code where that expects them.
func (m *Machine) layOut(fn *Function, at int, wanted uint8) frame {
	p, f := fn.program, frame{function: fn, base: at + 1, result: at, wanted: wanted}
	args := m.top - f.base
	if p.variadic {
		f.base, f.varargs = m.top, int32(max(0, args-p.params))
	}
	m.reach(f.base + p.registers)
	adjust(m.stack[f.base:f.base+p.params], m.stack[at+1:m.top])
	m.top = f.base + p.params
	return f
}

// fillArg sets the variable arg of a variadic function that has just been entered.
func (m *Machine) fillArg() {
	f := &m.frames[m.depth]
	p := f.function.program
	if !p.variadic || p.params == p.registers {
		return
	}
	if m.stack[f.base+p.params] = Nil(); p.fillsArg {
		arg := m.NewTable(int(f.varargs), 1)
		copy(arg.array, m.stack[f.base-int(f.varargs):])
		m.RawSet(arg, String("n"), Int(int(f.varargs)))
		m.stack[f.base+p.params] = arg.Value()
	}
}

// tailCall is enter for a call that takes the place of the running one.
func (m *Machine) tailCall(at int) {
	fn := m.callable(at)
	if fn.IsNative() {
		m.callNative(fn, at, compile.Open)
		return
	}
	f := &m.frames[m.depth]
	m.Step(int(f.pc) + 1 + (m.top-at)/valuesPerStep)
	m.reach(m.top + fn.program.registers) // while the stack can still be walked
	m.closeUpvalues(f.base)
	m.top = f.result + copy(m.stack[f.result:], m.stack[at:m.top])
	next := m.layOut(fn, f.result, f.wanted)
	next.fromGo, next.tailCalls = f.fromGo, min(f.tailCalls+1, maxCallDepth)
	*f = next
	m.fillArg()
}
