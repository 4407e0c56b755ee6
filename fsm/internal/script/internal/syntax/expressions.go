package syntax

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/fmath"
)

const unaryPrecedence = 7

// precedence is 0 for what is no binary operator.
func precedence(t Token) int {
	switch t {
	case Or:
		return 1
	case And:
		return 2
	case '<', '>', LessEqual, GreaterEqual, Equal, NotEqual:
		return 3
	case Concat:
		return 4
	case '+', '-':
		return 5
	case '*', '/', '%':
		return 6
	case '^':
		return 8
	}
	return 0
}

// IsComparison reports whether a binary operator gives a boolean.
func (t Token) IsComparison() bool { return precedence(t) == precedence(Equal) }

func (p *parser) expression() Expr { return p.above(0) }

func (p *parser) expressions() []Expr {
	list := []Expr{p.expression()}
	for p.accept(',') {
		list = append(list, p.expression())
	}
	return list
}

// above reads an expression whose operators have a precedence above floor.
func (p *parser) above(floor int) Expr {
	p.descend()
	left := p.unary()
	for op := p.token; precedence(op) > floor; op = p.token {
		switch op {
		case And, Or, Concat:
			operands := []Expr{left}
			for p.accept(op) {
				operands = append(operands, p.above(precedence(op)))
			}
			left = &Series{operands, op, p.previousLine}
		case '^': // it groups to the right
			p.advance()
			left = p.binary(op, left, p.above(unaryPrecedence))
		default:
			p.advance()
			left = p.binary(op, left, p.above(precedence(op)))
		}
	}
	p.depth--
	return left
}

// binary works out arithmetic on numerals at once.
func (p *parser) binary(op Token, left, right Expr) Expr {
	a, isNumber := left.(Number)
	if b, ok := right.(Number); ok && isNumber {
		switch op {
		case '+':
			return a + b
		case '-':
			return a - b
		case '*':
			return a * b
		case '/':
			return a / b
		case '^':
			return Number(fmath.QuickPow(float64(a), float64(b)))
		}
	}
	return &Binary{left, right, op, p.previousLine}
}

func (p *parser) unary() Expr {
	op := p.token
	if op != Not && op != '-' && op != '#' {
		return p.simple()
	}
	p.advance()
	operand := p.above(unaryPrecedence)
	if n, ok := operand.(Number); ok && op == '-' {
		return -n
	}
	return &Unary{operand, op, p.previousLine}
}

func (p *parser) simple() (e Expr) {
	switch p.token {
	case numeral:
		e = Number(p.number)
	case quoted:
		e = String(p.text)
	case nilWord:
		e = Nil{}
	case trueWord, falseWord:
		e = Bool(p.token == trueWord)
	case ellipsis:
		if !p.function.Variadic {
			p.fail("cannot use '...' outside a vararg function")
		}
		e, p.function.UsesVarargs = Varargs{}, true
	case '{':
		return p.table()
	case functionWord:
		p.advance()
		return p.functionBody(p.line, nil)
	default:
		return p.suffixed()
	}
	p.advance()
	return e
}

func (p *parser) primary() Expr {
	line := p.line
	if p.token == identifier {
		return &Name{p.name(), line}
	}
	if !p.accept('(') {
		p.fail("unexpected symbol")
	}
	inner := p.expression()
	p.close(')', '(', line)
	return &Paren{inner}
}

// suffixed reads a name or a parenthesis, and the keys and calls that follow it.
func (p *parser) suffixed() Expr {
	for e := p.primary(); ; {
		switch {
		case p.accept('.'):
			key := String(p.name())
			e = &Index{e, key, p.previousLine}
		case p.token == '[':
			key := p.bracketed()
			e = &Index{e, key, p.previousLine}
		case p.accept(':'):
			e = p.call(e, p.name())
		case p.token == '(' || p.token == '{' || p.token == quoted:
			e = p.call(e, "")
		default:
			return e
		}
	}
}

func (p *parser) bracketed() Expr {
	p.advance()
	key := p.expression()
	p.expect(']')
	return key
}

func (p *parser) call(callee Expr, method string) Expr {
	call := &Call{Callee: callee, Method: method, Line: p.line}
	switch p.token {
	case '{', quoted:
		call.Args = []Expr{p.simple()}
	case '(':
		// Lua refuses any line break here. Level 1 refused only this one.
		if p.line != p.previousLine && p.previous == ')' {
			p.fail("ambiguous syntax (function call x new statement)")
		}
		if p.advance(); p.token != ')' {
			call.Args = p.expressions()
		}
		p.close(')', '(', call.Line)
	default:
		p.fail("function arguments expected")
	}
	return call
}

func (p *parser) table() Expr {
	t, line := &Table{}, p.line
	for p.advance(); p.token != '}'; {
		var field Field
		if p.token == '[' {
			field.Key = p.bracketed()
			p.expect('=')
		} else if p.token == identifier && p.following() == '=' {
			field.Key = String(p.name())
			p.advance()
		}
		field.Value = p.expression()
		field.Line = p.previousLine
		if t.Fields = append(t.Fields, field); !p.accept(',') && !p.accept(';') {
			break
		}
	}
	p.close('}', '{', line)
	return t
}

// following returns the token after this one.
func (p *parser) following() Token {
	ahead := p.lexer
	ahead.advance()
	return ahead.token
}
