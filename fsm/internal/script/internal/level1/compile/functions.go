package compile

import (
	"slices"
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// closure rewrites a function literal. If it uses local variables a and b, it becomes
//
//	(function(a, b) return literal end)(a, b)
//
// so that the registers which it captures are closed at once. self is the
// variable by which a local function calls itself, and which has no value yet.
func (r *rewriter) closure(literal *ast.FunctionExpr, self *variable) ast.Expr {
	rewritten, captures := r.functionBody(literal.ParList, literal.Stmts)
	var names []string
	for _, v := range captures {
		if v.owner == r.function && v != self {
			names = append(names, v.name)
		}
	}
	var body []ast.Stmt
	switch {
	case slices.Contains(captures, self):
		body = []ast.Stmt{r.local([]string{self.name}, rewritten), r.returning(r.ident(self.name))}
	case len(names) > 0:
		body = []ast.Stmt{r.returning(rewritten)}
	default:
		return r.operator(r.current, Closure, rewritten)
	}
	factory := here(r, &ast.FunctionExpr{ParList: &ast.ParList{Names: names}, Stmts: body})
	return r.operator(r.current, Closure, here(r, &ast.FuncCallExpr{Func: factory, Args: r.idents(names)}))
}

// functionBody rewrites a function, and returns the outer variables that it uses.
func (r *rewriter) functionBody(parameters *ast.ParList, body []ast.Stmt) (*ast.FunctionExpr, []*variable) {
	if r.functions++; r.functions > maxFunctions {
		r.fail("source has more than " + strconv.Itoa(maxFunctions) + " functions")
	}
	f := &function{parent: r.function, constants: map[string]int{}}
	r.function = f
	// In Lua 5.1 a function that has ... but does not use it gets a table instead.
	names, hasArg := parameters.Names, parameters.HasVargs && f.parent != nil
	if hasArg {
		names = append(slices.Clip(names), "arg")
	}
	body = r.block(names, body)
	if hasArg && !f.usesDots {
		body = slices.Insert(body, 0, r.move("arg", r.variadic(r.current, ArgTable, here(r, &ast.Comma3Expr{}))))
	}
	r.function = f.parent
	return here(r, &ast.FunctionExpr{ParList: parameters, Stmts: body}), f.captures
}
