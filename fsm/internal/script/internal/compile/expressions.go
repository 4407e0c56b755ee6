package compile

import (
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/syntax"
)

// listBatch is how many positional fields wait in registers. It is Lua's number,
// because it decides whether such a field or one like [1] = x has the last word.
const listBatch = 50

func is[Kind syntax.Expr](e syntax.Expr) bool {
	_, ok := e.(Kind)
	return ok
}

func isLiteral(e syntax.Expr) bool {
	return is[syntax.Number](e) || is[syntax.String](e) || is[syntax.Bool](e) || is[syntax.Nil](e)
}

// isOpen reports whether an expression has any number of values.
func isOpen(e syntax.Expr) bool { return is[*syntax.Call](e) || is[syntax.Varargs](e) }

// local returns the register of an expression that is a local variable.
func (b *builder) local(e syntax.Expr) (register uint8, ok bool) {
	name, ok := bare(e).(*syntax.Name)
	if !ok {
		return 0, false
	}
	origin, register := b.resolve(name.Text)
	return register, origin == Local
}

// push puts a value in a new register.
func (b *builder) push(e syntax.Expr) uint8 {
	register := b.reserve(1)
	b.into(register, e)
	return register
}

// operand returns a register that holds a value: its own, if it is a variable.
func (b *builder) operand(e syntax.Expr) uint8 {
	if register, ok := b.local(e); ok {
		return register
	}
	return b.push(e)
}

func (b *builder) move(to, from uint8) {
	if to != from {
		b.emit(Instruction{Op: Move, A: to, B: from})
	}
}

// list puts values in new registers, with all those of the last, and returns their count.
func (b *builder) list(values []syntax.Expr) uint8 {
	for i, e := range values {
		if i == len(values)-1 && isOpen(e) {
			b.spread(e, Open)
			return Open
		}
		b.push(e)
	}
	return uint8(len(values))
}

// adjusted fills a number of new registers from values.
func (b *builder) adjusted(values []syntax.Expr, count int) {
	first := b.reserve(count)
	b.free = first
	for i, e := range values {
		if i == len(values)-1 && isOpen(e) {
			b.spread(e, uint8(max(0, count-i)))
		} else {
			b.push(e)
		}
	}
	for int(b.free-first) < count {
		b.push(syntax.Nil{})
	}
	b.free = first + uint8(count)
}

// spread puts a count of the values of a call or of "..." in new registers.
func (b *builder) spread(e syntax.Expr, count uint8) {
	first := b.free
	if is[syntax.Varargs](e) {
		b.emit(Instruction{Op: Varargs, A: b.reserve(1), B: count})
	} else {
		b.push(e)
		b.Code[len(b.Code)-1].C = count
	}
	if b.free = first; count != Open {
		b.reserve(int(count))
	}
}

// workspace returns the topmost register, in which to build a value that is meant for
// target. That is target itself, unless it is a variable that the value may yet read.
func (b *builder) workspace(target uint8) uint8 {
	if int(target) >= len(b.locals) && target == b.free-1 {
		return target
	}
	return b.reserve(1)
}

// into puts one value in a register that is already taken.
func (b *builder) into(target uint8, e syntax.Expr) {
	free := b.free
	switch e := bare(e).(type) {
	case *syntax.Name:
		b.variable(target, e)
	case syntax.Varargs:
		b.emit(Instruction{Op: Varargs, A: target, B: 1})
	case *syntax.Function:
		b.Inner = append(b.Inner, b.function(e, b))
		b.emit(Instruction{Op: Closure, A: target, X: int32(len(b.Inner) - 1)})
	case *syntax.Table:
		b.move(target, b.table(b.workspace(target), e))
	case *syntax.Unary:
		b.unary(target, e)
	case *syntax.Series:
		b.series(target, e)
	case *syntax.Binary, *syntax.Index, *syntax.Call:
		b.chain(target, e)
	default:
		b.emit(Instruction{Op: Load, A: target, K: b.constant(e)})
	}
	b.free = free
}

func (b *builder) variable(target uint8, name *syntax.Name) {
	b.line = name.Line
	switch origin, at := b.resolve(name.Text); origin {
	case Local:
		b.move(target, at)
	case Upvalue:
		b.emit(Instruction{Op: GetUpvalue, A: target, B: at})
	default:
		b.emit(Instruction{Op: GetGlobal, A: target, K: b.constant(syntax.String(name.Text))})
	}
}

// operandIn is operand with a register to use.
func (b *builder) operandIn(work uint8, e syntax.Expr) uint8 {
	if register, ok := b.local(e); ok {
		return register
	}
	b.into(work, e)
	return work
}

func (b *builder) unary(target uint8, e *syntax.Unary) {
	i := Instruction{Op: Not, A: target, B: b.operandIn(b.workspace(target), e.Operand)}
	switch e.Op {
	case '-':
		i.Op = Negate
	case '#':
		i.Op = Length
	}
	b.line = e.Line
	b.describe(i.B, e.Operand)
	b.emit(i)
}

func (b *builder) series(target uint8, e *syntax.Series) {
	work := b.workspace(target)
	b.into(work, e.Operands[0])
	if e.Op == syntax.Concat {
		for _, operand := range e.Operands[1:] {
			b.push(operand)
		}
		b.line = e.Line
		for i, operand := range e.Operands {
			b.describe(work+uint8(i), operand)
		}
		b.emit(Instruction{Op: Concat, A: target, B: work, C: b.free - 1})
		return
	}
	var exits []int
	for _, operand := range e.Operands[1:] {
		exits = append(exits, b.emit(Instruction{Op: IfTruthy, A: work, C: flag(e.Op == syntax.Or)}))
		b.into(work, operand)
	}
	b.land(exits...)
	b.move(target, work)
}

// leftOf returns what a link of a chain applies to, or nil if e is no link.
func leftOf(e syntax.Expr) syntax.Expr {
	switch e := e.(type) {
	case *syntax.Binary:
		return e.Left
	case *syntax.Index:
		return e.Object
	case *syntax.Call:
		return e.Callee
	}
	return nil
}

// chain compiles such as a.b(c)[d] + e - f in a loop, since it may be of any length.
func (b *builder) chain(target uint8, e syntax.Expr) {
	links := make([]syntax.Expr, 0, 8)
	for ; leftOf(e) != nil; e = leftOf(e) {
		links = append(links, e)
	}
	work := b.workspace(target)
	left := b.operandIn(work, e)
	for i, link := range slices.Backward(links) {
		result := work
		if i == 0 {
			result = target
		}
		switch link := link.(type) {
		case *syntax.Binary:
			b.binary(result, left, link)
		case *syntax.Index:
			b.index(result, left, link)
		case *syntax.Call:
			b.call(work, left, link)
			b.move(result, work)
		}
		left, b.free = work, work+1
	}
}

func (b *builder) binary(target, left uint8, e *syntax.Binary) {
	if e.Op.IsComparison() {
		holds := b.compare(true, left, e)
		b.into(target, syntax.Bool(false))
		b.emit(Instruction{Op: Jump, X: 1})
		b.land(holds)
		b.into(target, syntax.Bool(true))
		return
	}
	i := Instruction{Op: Add + Op(slices.Index([]syntax.Token{'+', '-', '*', '/', '%', '^'}, e.Op)), A: target, B: left}
	if right := bare(e.Right); is[syntax.Number](right) {
		i.Op, i.K = i.Op+AddK-Add, b.constant(right)
	} else {
		i.C = b.operand(right)
		b.describe(i.C, right)
	}
	b.line = e.Line
	b.describe(left, e.Left)
	b.emit(i)
}

func (b *builder) index(target, object uint8, e *syntax.Index) {
	i := Instruction{A: target, B: object}
	if n, ok := e.Key.(syntax.Number); ok && n >= 1 && n <= math.MaxInt32 && n == syntax.Number(int32(n)) {
		i.Op, i.K, i.X = GetItem, b.constant(n), int32(n)
	} else if is[syntax.String](e.Key) {
		i.Op, i.K = GetField, b.constant(e.Key)
	} else {
		i.Op, i.C = GetIndex, b.operand(e.Key)
	}
	b.line = e.Line
	b.describe(object, e.Object)
	b.emit(i)
}

// call leaves one result in work, which is the topmost register. Its last instruction is the Call.
func (b *builder) call(work, callee uint8, e *syntax.Call) {
	if b.line = e.Line; e.Method == "" {
		b.move(work, callee)
	} else {
		b.reserve(1)
		b.describe(callee, e.Callee)
		b.emit(Instruction{Op: GetMethod, A: work, B: callee, K: b.constant(syntax.String(e.Method))})
	}
	count := b.list(e.Args)
	if count != Open {
		count = b.free - work - 1
	}
	if b.line = e.Line; e.Method == "" {
		b.describe(work, e.Callee)
	} else {
		b.note(work, Method, e.Method)
	}
	b.emit(Instruction{Op: Call, A: work, B: count, C: 1})
}

// table builds a table in the topmost register, which it returns.
func (b *builder) table(work uint8, e *syntax.Table) uint8 {
	creation := b.emit(Instruction{Op: NewTable, A: work})
	var stored, waiting, keyed int32
	flush := func(count uint8) {
		b.emit(Instruction{Op: SetList, A: work, B: count, X: stored})
		stored, waiting, b.free = stored+waiting, 0, work+1
	}
	for i, field := range e.Fields {
		if waiting == listBatch {
			flush(listBatch)
		}
		switch {
		case field.Key != nil:
			b.keyedField(work, field)
			keyed++
		case i == len(e.Fields)-1 && isOpen(field.Value):
			b.spread(field.Value, Open)
			flush(Open)
		default:
			b.push(field.Value)
			waiting++
		}
	}
	if waiting > 0 {
		flush(uint8(waiting))
	}
	b.Code[creation].X, b.Code[creation].K = roomFor(stored), b.constant(syntax.Number(roomFor(keyed)))
	return work
}

func (b *builder) keyedField(table uint8, field syntax.Field) {
	free, key := b.free, uint8(0)
	if !is[syntax.String](field.Key) {
		key = b.operand(field.Key)
	}
	value := b.operand(field.Value)
	b.line = field.Line
	b.storeAt(table, field.Key, key, value)
	b.free = free
}

// roomFor rounds a constructor's size up to four significant bits, as Lua's
// instructions must. The # of a table with holes depends on it.
func roomFor(count int32) int32 {
	shift := 0
	for ; count >= 16; shift++ {
		count = (count + 1) / 2
	}
	return count << shift
}
