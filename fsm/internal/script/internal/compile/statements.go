package compile

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/syntax"
)

// loop is a loop that is being compiled.
type loop struct {
	outer *loop
	// locals is the number of variables outside it.
	locals int
	breaks []int
}

func (b *builder) statements(block syntax.Block) {
	for _, s := range block {
		b.statement(s)
		b.free = uint8(len(b.locals))
	}
}

// block compiles a scope, which may begin with variables whose registers are set.
func (b *builder) block(block syntax.Block, names ...string) {
	outside := len(b.locals)
	b.declare(names...)
	b.statements(block)
	b.release(outside)
	b.forget(outside)
}

func (b *builder) statement(s syntax.Stmt) {
	switch s := s.(type) {
	case syntax.Block:
		b.block(s)
	case *syntax.Call:
		b.spread(s, 0)
	case *syntax.Local:
		if b.line = s.Line; len(s.Names) <= maxLocals { // or else declare has the better error
			b.adjusted(s.Values, len(s.Names))
		}
		b.declare(s.Names...)
	case *syntax.LocalFunction:
		b.declare(s.Name)
		b.into(b.free-1, s.Function)
	case *syntax.Assign:
		b.assign(s)
	case *syntax.If:
		b.conditional(s)
	case *syntax.While:
		b.looping(func() { b.whileLoop(s) })
	case *syntax.Repeat:
		b.looping(func() { b.repeatLoop(s) })
	case *syntax.NumericFor:
		b.looping(func() { b.numericFor(s) })
	case *syntax.GenericFor:
		b.looping(func() { b.genericFor(s) })
	case *syntax.Return:
		b.returning(s)
	case syntax.Break:
		b.release(b.loop.locals)
		b.loop.breaks = append(b.loop.breaks, b.emit(Instruction{Op: Jump}))
	}
}

func (b *builder) conditional(s *syntax.If) {
	var exits []int
	for i, branch := range s.Branches {
		b.line = branch.Line
		skips := b.jumpIf(false, branch.Condition, nil)
		if b.block(branch.Body); i < len(s.Branches)-1 || len(s.Else) > 0 {
			exits = append(exits, b.emit(Instruction{Op: Jump}))
		}
		b.land(skips...)
	}
	b.block(s.Else)
	b.land(exits...)
}

func (b *builder) looping(compile func()) {
	b.loop = &loop{outer: b.loop, locals: len(b.locals)}
	compile()
	b.land(b.loop.breaks...)
	b.forget(b.loop.locals)
	b.loop = b.loop.outer
}

// whileLoop puts the test after the body, so that each round takes one jump.
func (b *builder) whileLoop(s *syntax.While) {
	b.line = s.Line
	entry := b.emit(Instruction{Op: Jump})
	b.block(s.Body)
	b.land(entry)
	b.line = s.Line
	b.aim(entry+1, b.jumpIf(true, s.Condition, nil)...)
}

// repeatLoop lets the condition see the body's variables.
func (b *builder) repeatLoop(s *syntax.Repeat) {
	start, outside := len(b.Code), len(b.locals)
	b.line = s.Line
	b.statements(s.Body)
	again := b.jumpIf(false, s.Condition, nil)
	if b.shared(outside) {
		b.statement(syntax.Break{})
		b.land(again...)
		b.release(outside)
		again = []int{b.emit(Instruction{Op: Jump})}
	}
	b.aim(start, again...)
}

func (b *builder) numericFor(s *syntax.NumericFor) {
	base := b.push(s.Start)
	b.push(s.Limit)
	b.push(s.Step)
	b.declare("(counter)", "(limit)", "(step)")
	b.line = s.Line
	entry := b.emit(Instruction{Op: ForPrepare, A: base})
	b.block(s.Body, s.Name)
	b.land(entry)
	b.line = s.Line
	b.aim(entry+1, b.emit(Instruction{Op: ForLoop, A: base}))
}

func (b *builder) genericFor(s *syntax.GenericFor) {
	const given = IteratorRegisters - 1
	base := b.free
	b.adjusted(s.Values, given)
	b.cursors++
	b.declare("(iterator)", "(state)", "(control)", "(cursor)")
	b.line = s.Line
	b.into(base+given, syntax.Number(0))
	b.reserve(given) // for the call of the iterator
	entry := b.emit(Instruction{Op: Jump})
	b.block(s.Body, s.Names...)
	b.land(entry)
	b.line = s.Line
	b.emit(Instruction{Op: IterateCall, A: base, C: uint8(len(s.Names))})
	b.aim(entry+1, b.emit(Instruction{Op: IterateLoop, A: base}))
	b.cursors--
}

func (b *builder) returning(s *syntax.Return) {
	b.line = s.Line
	if len(s.Values) == 1 && !isOpen(s.Values[0]) {
		b.emit(Instruction{Op: Return, A: b.operand(s.Values[0]), B: 1})
		return
	}
	first := b.free
	count := b.list(s.Values)
	if last := &b.Code[len(b.Code)-1]; len(s.Values) == 1 && last.Op == Call {
		last.Op = TailCall
	}
	b.emit(Instruction{Op: Return, A: first, B: count})
}

// assign works out the targets from the left, then the values, and stores from the right.
func (b *builder) assign(s *syntax.Assign) {
	if len(s.Targets) == 1 && len(s.Values) == 1 {
		if register, isLocal := b.local(s.Targets[0]); isLocal {
			b.into(register, s.Values[0])
			return
		}
		target := b.place(s.Targets[0], b.operand)
		b.store(target, b.operand(s.Values[0]), s.Line)
		return
	}
	var assigned [Open]bool
	for _, target := range s.Targets {
		if register, isLocal := b.local(target); isLocal {
			assigned[register] = true
		}
	}
	var places []place
	for _, target := range s.Targets {
		places = append(places, b.place(target, func(e syntax.Expr) uint8 {
			if register, isLocal := b.local(e); isLocal && !assigned[register] {
				return register
			}
			return b.push(e)
		}))
	}
	first := b.free
	b.adjusted(s.Values, len(places))
	for i, target := range slices.Backward(places) {
		b.store(target, first+uint8(i), s.Line)
	}
}

// place is a target whose table and key, if it has them, are in registers.
type place struct {
	target     syntax.Expr
	table, key uint8
}

func (b *builder) place(target syntax.Expr, load func(syntax.Expr) uint8) place {
	p := place{target: target}
	if index, ok := target.(*syntax.Index); ok {
		if p.table = load(index.Object); !is[syntax.String](index.Key) {
			p.key = load(index.Key)
		}
	}
	return p
}

func (b *builder) store(p place, value uint8, line int32) {
	b.line = line
	if index, ok := p.target.(*syntax.Index); ok {
		b.describe(p.table, index.Object)
		b.storeAt(p.table, index.Key, p.key, value)
		return
	}
	name := p.target.(*syntax.Name).Text
	switch origin, at := b.resolve(name); origin {
	case Local:
		b.move(at, value)
	case Upvalue:
		b.emit(Instruction{Op: SetUpvalue, A: value, B: at})
	default:
		b.emit(Instruction{Op: SetGlobal, A: value, K: b.constant(syntax.String(name))})
	}
}

// storeAt sets a key, which is in keyRegister unless it is a literal string.
func (b *builder) storeAt(table uint8, key syntax.Expr, keyRegister, value uint8) {
	if is[syntax.String](key) {
		b.emit(Instruction{Op: SetField, A: table, C: value, K: b.constant(key)})
	} else {
		b.emit(Instruction{Op: SetIndex, A: table, B: keyRegister, C: value})
	}
}
