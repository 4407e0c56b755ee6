package compile

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/yuin/gopher-lua/ast"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

func (r *rewriter) exprs(exprs []ast.Expr) []ast.Expr {
	rewritten := make([]ast.Expr, len(exprs))
	for i, expr := range exprs {
		rewritten[i] = r.expr(expr)
	}
	return rewritten
}

func (r *rewriter) expr(expr ast.Expr) ast.Expr {
	r.descend()
	defer func() { r.depth-- }()
	switch e := expr.(type) {
	case *ast.NilExpr:
		return here(r, &ast.NilExpr{})
	case *ast.TrueExpr:
		return here(r, &ast.TrueExpr{})
	case *ast.FalseExpr:
		return here(r, &ast.FalseExpr{})
	case *ast.NumberExpr:
		return r.number(e.Value)
	case *ast.StringExpr:
		return r.text(e.Value)
	case *ast.Comma3Expr:
		r.function.usesDots = true
		dots := here(r, &ast.Comma3Expr{AdjustRet: e.AdjustRet})
		if e.AdjustRet {
			return dots
		}
		return r.spread(dots)
	case *ast.IdentExpr:
		return r.variable(e)
	case *ast.AttrGetExpr:
		return r.operator(r.operation(e.Line(), e.Object), Index, r.expr(e.Object), r.expr(e.Key))
	case *ast.FuncCallExpr:
		return r.call(e)
	case *ast.FunctionExpr:
		return r.closure(e, nil)
	case *ast.TableExpr:
		return r.table(e)
	case *ast.LogicalOpExpr:
		return here(r, &ast.LogicalOpExpr{Operator: e.Operator, Lhs: r.expr(e.Lhs), Rhs: r.expr(e.Rhs)})
	case *ast.RelationalOpExpr:
		return r.comparison(e)
	case *ast.ArithmeticOpExpr:
		return r.arithmetic(e)
	case *ast.StringConcatOpExpr:
		return r.concatenation(e)
	case *ast.UnaryMinusOpExpr:
		return at(r.operation(e.Line(), e.Expr), &ast.UnaryMinusOpExpr{Expr: r.expr(e.Expr)})
	case *ast.UnaryNotOpExpr:
		return here(r, &ast.UnaryNotOpExpr{Expr: r.expr(e.Expr)})
	case *ast.UnaryLenOpExpr:
		return r.operator(r.operation(e.Line(), e.Expr), Length, r.expr(e.Expr))
	}
	r.fail("unexpected expression")
	return nil
}

// number respells a literal, because the compiler reads 010 as octal and 1e999 as NaN.
func (r *rewriter) number(literal string) ast.Expr {
	value, ok := number.Parse(literal)
	if !ok {
		r.fail("malformed number near '" + literal + "'")
	}
	if math.IsInf(value, 1) {
		literal = "inf"
	} else {
		literal = strconv.FormatFloat(value, 'e', -1, 64)
	}
	r.constant(literal)
	return here(r, &ast.NumberExpr{Value: literal})
}

func (r *rewriter) variable(e *ast.IdentExpr) ast.Expr {
	switch v := r.resolve(e.Value); {
	case v == nil:
		r.constant(e.Value)
		return at(r.place(e.Line()), &ast.IdentExpr{Value: e.Value})
	case v.inCell:
		return r.operator(r.current, LoadCell, r.ident(e.Value))
	}
	return r.ident(e.Value)
}

// call gives a method call two operands: the method, then its receiver.
func (r *rewriter) call(e *ast.FuncCallExpr) *ast.FuncCallExpr {
	call := &ast.FuncCallExpr{Method: e.Method, AdjustRet: e.AdjustRet}
	if e.Func != nil {
		call.Func = r.expr(e.Func)
		at(r.operation(e.Line(), e.Func), call)
	} else {
		r.constant(e.Method)
		call.Receiver = r.expr(e.Receiver)
		at(r.place(e.Line(), Operand{"method", e.Method}, r.describe(e.Receiver)), call)
	}
	call.Args = r.exprs(e.Args)
	return call
}

func (r *rewriter) comparison(e *ast.RelationalOpExpr) ast.Expr {
	site, a, b := r.place(e.Line()), r.expr(e.Lhs), r.expr(e.Rhs)
	if isShortLiteral(a) || isShortLiteral(b) {
		return at(site, &ast.RelationalOpExpr{Operator: e.Operator, Lhs: a, Rhs: b})
	}
	switch e.Operator {
	case "<":
		return r.operator(site, Less, a, b)
	case "<=":
		return r.operator(site, LessEqual, a, b)
	case ">":
		return r.operator(site, Greater, a, b)
	case ">=":
		return r.operator(site, GreaterEqual, a, b)
	case "==":
		return r.operator(site, Equal, a, b)
	}
	return here(r, &ast.UnaryNotOpExpr{Expr: r.operator(site, Equal, a, b)})
}

// isShortLiteral reports whether comparing with expr is quick, and calls no metamethod.
func isShortLiteral(expr ast.Expr) bool {
	const maxBytes = 32
	switch e := expr.(type) {
	case *ast.NilExpr, *ast.TrueExpr, *ast.FalseExpr, *ast.NumberExpr:
		return true
	case *ast.StringExpr:
		return len(e.Value) <= maxBytes
	}
	return false
}

func (r *rewriter) arithmetic(e *ast.ArithmeticOpExpr) ast.Expr {
	site, a, b := r.operation(e.Line(), e.Lhs, e.Rhs), r.expr(e.Lhs), r.expr(e.Rhs)
	switch e.Operator {
	case "%":
		return r.operator(site, Modulo, a, b)
	case "^":
		return r.operator(site, Power, a, b)
	}
	return at(site, &ast.ArithmeticOpExpr{Operator: e.Operator, Lhs: a, Rhs: b})
}

// concatenation joins all of a..b..c in one call.
func (r *rewriter) concatenation(e *ast.StringConcatOpExpr) ast.Expr {
	operands := []ast.Expr{e}
	for next, more := e, true; more; next, more = next.Rhs.(*ast.StringConcatOpExpr) {
		operands = append(operands[:len(operands)-1], next.Lhs, next.Rhs)
	}
	return r.operator(r.operation(e.Line(), operands...), Concat, r.exprs(operands)...)
}

func (r *rewriter) table(e *ast.TableExpr) ast.Expr {
	var layout []byte
	var args []ast.Expr
	for _, field := range e.Fields {
		if field.Key == nil {
			layout, args = append(layout, PositionalField), append(args, r.expr(field.Value))
			continue
		}
		layout, args = append(layout, KeyedField), append(args, r.expr(field.Key), r.expr(field.Value))
		truncate(args[len(args)-1])
	}
	// A function has 200 registers, so long lists of arguments become trees.
	const maxArgs = 16
	for len(args) > maxArgs {
		var bundles []ast.Expr
		for group := range slices.Chunk(args[:len(args)-1], maxArgs) {
			bundles = append(bundles, r.operator(r.current, Bundle, group...))
		}
		args = append(bundles, args[len(args)-1])
	}
	described := r.text(strings.TrimRight(string(layout), string(PositionalField)))
	return r.variadic(r.current, NewTable, slices.Insert(args, 0, described)...)
}
