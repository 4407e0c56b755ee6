package compile

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/syntax"

func flag(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

// jumpIf writes code that jumps if the truth of e is as wanted, and otherwise goes
// on. It adds the places of its jumps to those given, for the caller to aim.
func (b *builder) jumpIf(wanted bool, e syntax.Expr, jumps []int) []int {
	defer func(free uint8) { b.free = free }(b.free)
	switch e := bare(e).(type) {
	case syntax.Bool:
		if bool(e) != wanted {
			return jumps
		}
		return append(jumps, b.emit(Instruction{Op: Jump}))
	case *syntax.Unary:
		if e.Op == syntax.Not {
			return b.jumpIf(!wanted, e.Operand, jumps)
		}
	case *syntax.Binary:
		if e.Op.IsComparison() {
			return append(jumps, b.compare(wanted, b.operand(e.Left), e))
		}
	case *syntax.Series:
		if e.Op != syntax.Concat {
			return b.shortCircuit(wanted, e, jumps)
		}
	}
	return append(jumps, b.emit(Instruction{Op: IfTruthy, A: b.operand(e), C: flag(wanted)}))
}

func (b *builder) shortCircuit(wanted bool, e *syntax.Series, jumps []int) []int {
	decisive, last := e.Op == syntax.Or, len(e.Operands)-1
	var skips []int
	for _, operand := range e.Operands[:last] {
		if decisive == wanted {
			jumps = b.jumpIf(decisive, operand, jumps)
		} else {
			skips = b.jumpIf(decisive, operand, skips)
		}
	}
	jumps = b.jumpIf(wanted, e.Operands[last], jumps)
	b.land(skips...)
	return jumps
}

// compare writes one jump, given the register of the left operand.
func (b *builder) compare(wanted bool, left uint8, e *syntax.Binary) int {
	i := Instruction{A: left, C: flag(wanted != (e.Op == syntax.NotEqual))}
	var withConstant Op
	switch e.Op {
	case '<':
		i.Op, withConstant = IfLess, IfLessK
	case '>':
		i.Op, withConstant = IfLess, IfGreaterK
	case syntax.LessEqual:
		i.Op, withConstant = IfLessEqual, IfLessEqualK
	case syntax.GreaterEqual:
		i.Op, withConstant = IfLessEqual, IfGreaterEqualK
	default:
		i.Op, withConstant = IfEqual, IfEqualK
	}
	if right := bare(e.Right); is[syntax.Number](right) || (i.Op == IfEqual && isLiteral(right)) {
		i.Op, i.K = withConstant, b.constant(right)
	} else if i.B = b.operand(right); e.Op == '>' || e.Op == syntax.GreaterEqual {
		i.A, i.B = i.B, i.A
	}
	b.line = e.Line
	return b.emit(i)
}
