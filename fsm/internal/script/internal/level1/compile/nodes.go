package compile

import (
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// at gives a new node a site.
func at[Node ast.PositionHolder](site int, node Node) Node {
	node.SetLine(site)
	node.SetLastLine(site)
	return node
}

// here gives a new node the site of the current statement.
func here[Node ast.PositionHolder](r *rewriter, node Node) Node { return at(r.current, node) }

func (r *rewriter) ident(name string) ast.Expr { return here(r, &ast.IdentExpr{Value: name}) }

func (r *rewriter) idents(names []string) []ast.Expr {
	exprs := make([]ast.Expr, len(names))
	for i, name := range names {
		exprs[i] = r.ident(name)
	}
	return exprs
}

func (r *rewriter) text(value string) ast.Expr {
	r.constant(value)
	return here(r, &ast.StringExpr{Value: value})
}

// operator calls op for a single result, and gives it one value for each argument.
func (r *rewriter) operator(site int, op Operator, args ...ast.Expr) *ast.FuncCallExpr {
	if len(args) > 0 {
		truncate(args[len(args)-1])
	}
	return r.variadic(site, op, args...)
}

// variadic is operator, but the last argument gives all its values.
func (r *rewriter) variadic(site int, op Operator, args ...ast.Expr) *ast.FuncCallExpr {
	return at(site, &ast.FuncCallExpr{Func: r.ident(op.variable()), Args: args, AdjustRet: true})
}

// spread makes the runtime count the values of an expression that has many.
func (r *rewriter) spread(values ast.Expr) ast.Expr {
	call := r.variadic(r.current, Spread, values)
	call.AdjustRet = false
	return call
}

// truncate makes an expression give exactly one value.
func truncate(expr ast.Expr) {
	switch e := expr.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
}

func (r *rewriter) perform(call *ast.FuncCallExpr) ast.Stmt {
	return here(r, &ast.FuncCallStmt{Expr: call})
}

func (r *rewriter) local(names []string, values ...ast.Expr) ast.Stmt {
	return here(r, &ast.LocalAssignStmt{Names: names, Exprs: values})
}

func (r *rewriter) returning(values ...ast.Expr) ast.Stmt {
	return here(r, &ast.ReturnStmt{Exprs: values})
}

func (r *rewriter) do(body ...ast.Stmt) ast.Stmt { return here(r, &ast.DoBlockStmt{Stmts: body}) }

// move assigns to a local variable. The compiler builds the value in the
// variable's own register, which is wrong if that takes several steps.
func (r *rewriter) move(name string, value ast.Expr) ast.Stmt {
	switch e := value.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = false // this form is built elsewhere, then moved
	case *ast.LogicalOpExpr, *ast.Comma3Expr:
		const result = "(result)"
		return r.do(r.local([]string{result}, value), r.move(name, r.ident(result)))
	}
	return here(r, &ast.AssignStmt{Lhs: []ast.Expr{r.ident(name)}, Rhs: []ast.Expr{value}})
}

// temporaries returns names that no script can spell.
func temporaries(purpose string, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = "(" + purpose + strconv.Itoa(i) + ")"
	}
	return names
}
