package compile

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

// block rewrites statements in a scope of their own, which begins with the named variables.
func (r *rewriter) block(names []string, body []ast.Stmt) []ast.Stmt {
	outer := len(r.visible)
	rewritten := append(r.declareAll(names), r.statements(body)...)
	r.visible = r.visible[:outer]
	return rewritten
}

func (r *rewriter) statements(body []ast.Stmt) (rewritten []ast.Stmt) {
	r.descend()
	outer := r.current
	for _, statement := range body {
		r.current = r.place(statement.Line())
		if declaration, ok := statement.(*ast.LocalAssignStmt); ok {
			rewritten = append(rewritten, r.declaration(declaration)...)
		} else {
			rewritten = append(rewritten, r.statement(statement))
		}
	}
	r.current = outer
	r.depth--
	return rewritten
}

func (r *rewriter) statement(statement ast.Stmt) ast.Stmt {
	switch s := statement.(type) {
	case *ast.AssignStmt:
		return r.assignment(s.Lhs, s.Rhs)
	case *ast.FuncDefStmt:
		return r.definition(s)
	case *ast.FuncCallStmt:
		return r.perform(r.call(s.Expr.(*ast.FuncCallExpr)))
	case *ast.DoBlockStmt:
		return r.do(r.block(nil, s.Stmts)...)
	case *ast.IfStmt:
		return here(r, &ast.IfStmt{Condition: r.expr(s.Condition), Then: r.block(nil, s.Then), Else: r.block(nil, s.Else)})
	case *ast.WhileStmt:
		return r.while(r.expr(s.Condition), r.block(nil, s.Stmts))
	case *ast.RepeatStmt:
		outer := len(r.visible)
		loop := &ast.RepeatStmt{Stmts: r.loopBody(r.statements(s.Stmts)), Condition: r.expr(s.Condition)}
		r.visible = r.visible[:outer]
		return here(r, loop)
	case *ast.NumberForStmt:
		return here(r, &ast.NumberForStmt{
			Name: s.Name, Init: r.loopNumber(s.Init, "initial value"), Limit: r.loopNumber(s.Limit, "limit"),
			Step: r.loopNumber(s.Step, "step"), Stmts: r.block([]string{s.Name}, s.Stmts),
		})
	case *ast.GenericForStmt:
		// The compiler pads the three control values to the number of names, not to three.
		control := temporaries("for", 3)
		return r.do(
			r.local(control, r.exprs(s.Exprs)...),
			here(r, &ast.GenericForStmt{Names: s.Names, Exprs: r.idents(control), Stmts: r.loopBody(r.block(s.Names, s.Stmts))}),
		)
	case *ast.ReturnStmt:
		values := r.exprs(s.Exprs)
		if last := len(values) - 1; last > 0 {
			if call, ok := values[last].(*ast.FuncCallExpr); ok && !call.AdjustRet {
				values[last] = r.spread(call)
			}
		}
		return r.returning(values...)
	case *ast.BreakStmt:
		return here(r, &ast.BreakStmt{})
	}
	r.fail("Lua 5.1 has no goto or labels")
	return nil
}

func (r *rewriter) while(condition ast.Expr, body []ast.Stmt) ast.Stmt {
	switch condition.(type) {
	case *ast.LogicalOpExpr, *ast.UnaryNotOpExpr: // these may begin with a jump: see loopBody
		test := here(r, &ast.IfStmt{Condition: condition, Else: []ast.Stmt{here(r, &ast.BreakStmt{})}})
		condition, body = here(r, &ast.TrueExpr{}), slices.Insert(body, 0, ast.Stmt(test))
	}
	return here(r, &ast.WhileStmt{Condition: condition, Stmts: r.loopBody(body)})
}

// loopBody begins a loop with an instruction that does nothing. The compiler
// miscalculates a jump back to another jump.
func (r *rewriter) loopBody(body []ast.Stmt) []ast.Stmt {
	return slices.Insert(body, 0, r.do(r.local(temporaries("loop", 1))))
}

func (r *rewriter) loopNumber(value ast.Expr, role string) ast.Expr {
	switch value.(type) {
	case nil:
		return nil
	case *ast.NumberExpr:
		return r.expr(value)
	}
	return r.operator(r.current, LoopNumber, r.expr(value), r.text(role))
}

func (r *rewriter) declaration(s *ast.LocalAssignStmt) []ast.Stmt {
	// The parser tells "local function f" from "local f = function" only by
	// giving the first a last line.
	if s.LastLine() == 0 {
		declared := r.local(s.Names, r.exprs(s.Exprs)...)
		return append([]ast.Stmt{declared}, r.declareAll(s.Names)...)
	}
	v, literal := r.declare(s.Names[0]), s.Exprs[0].(*ast.FunctionExpr)
	if !v.inCell {
		return []ast.Stmt{r.local(s.Names, r.closure(literal, v))}
	}
	return []ast.Stmt{
		r.local(s.Names, r.operator(r.current, NewCell)),
		r.perform(r.operator(r.current, StoreCell, r.ident(v.name), r.closure(literal, nil))),
	}
}

// definition rewrites "function a.b()" and "function a:b()" as assignments.
func (r *rewriter) definition(s *ast.FuncDefStmt) ast.Stmt {
	target, literal := s.Name.Func, s.Func
	if target == nil {
		target = at(s.Line(), &ast.AttrGetExpr{Object: s.Name.Receiver, Key: &ast.StringExpr{Value: s.Name.Method}})
		parameters := &ast.ParList{HasVargs: literal.ParList.HasVargs, Names: append([]string{"self"}, literal.ParList.Names...)}
		literal = &ast.FunctionExpr{ParList: parameters, Stmts: literal.Stmts}
	}
	return r.assignment([]ast.Expr{target}, []ast.Expr{literal})
}

// assignment evaluates the targets' tables and keys, then the values, and then
// assigns from right to left.
func (r *rewriter) assignment(targets, values []ast.Expr) ast.Stmt {
	if len(targets) == 1 && len(values) == 1 {
		return r.store(targets[0], r.tableAndKey(targets[0]), r.expr(values[0]))
	}
	var body, stores []ast.Stmt
	held, results := temporaries("target", 2*len(targets)), temporaries("value", len(targets))
	for i, target := range targets {
		names := held[2*i : 2*i+2]
		if parts := r.tableAndKey(target); parts != nil {
			body = append(body, r.local(names, parts...))
		}
		stores = append(stores, r.store(target, r.idents(names), r.ident(results[i])))
	}
	slices.Reverse(stores)
	return r.do(slices.Concat(body, []ast.Stmt{r.local(results, r.exprs(values)...)}, stores)...)
}

// tableAndKey returns nil for a target that is a variable.
func (r *rewriter) tableAndKey(target ast.Expr) []ast.Expr {
	if field, ok := target.(*ast.AttrGetExpr); ok {
		return []ast.Expr{r.expr(field.Object), r.expr(field.Key)}
	}
	return nil
}

func (r *rewriter) store(target ast.Expr, tableAndKey []ast.Expr, value ast.Expr) ast.Stmt {
	if field, ok := target.(*ast.AttrGetExpr); ok {
		return r.perform(r.operator(r.operation(r.sites[r.current].Line, field.Object), SetIndex, append(tableAndKey, value)...))
	}
	name := target.(*ast.IdentExpr).Value
	v := r.resolve(name)
	if v == nil {
		return r.perform(r.operator(r.current, SetGlobal, r.text(name), value))
	}
	if v.assigned = true; v.inCell {
		return r.perform(r.operator(r.current, StoreCell, r.ident(name), value))
	}
	return r.move(name, value)
}
