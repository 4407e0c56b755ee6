package compile

import (
	"slices"
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// rewriter builds a new tree, and leaves the one that it reads as it was. It
// reports an error by panicking with a *SyntaxError.
type rewriter struct {
	name string
	// variables lists every declaration, and surveyed is that list from the first pass.
	variables, surveyed []*variable
	// visible is the variables in scope, innermost last.
	visible  []*variable
	function *function

	sites []Site
	// current is the site of the statement being rewritten.
	current int

	depth, work, functions int
}

type variable struct {
	name               string
	owner              *function
	captured, assigned bool
	inCell             bool
}

type function struct {
	parent *function
	// captures is the variables of enclosing functions that it, or one within it, uses.
	captures []*variable
	// constants numbers its constants as the compiler will.
	constants map[string]int
	usesDots  bool
}

func (r *rewriter) fail(message string) {
	panic(&SyntaxError{r.name, r.sites[r.current].Line, message})
}

func (r *rewriter) spend(work int) {
	if r.work += work; r.work > maxWork {
		r.fail("source is too complex")
	}
}

// descend enters a block or an expression. The caller lowers depth again.
func (r *rewriter) descend() {
	if r.depth++; r.depth > maxDepth {
		r.fail("chunk has too many syntax levels")
	}
	const foldingWork = 16 // the compiler tries to fold each level's whole subtree
	r.spend(r.depth * foldingWork)
}

func (r *rewriter) constant(text string) {
	index, known := r.function.constants[text]
	if !known {
		index = len(r.function.constants)
		r.function.constants[text] = index
	}
	r.spend(index)
}

// place adds a site, and returns its number.
func (r *rewriter) place(line int, operands ...Operand) int {
	r.sites = append(r.sites, Site{Line: line, Operands: operands})
	return len(r.sites) - 1
}

func (r *rewriter) declare(name string) *variable {
	v := &variable{name: name, owner: r.function}
	if r.surveyed != nil {
		found := r.surveyed[len(r.variables)]
		v.inCell = found.captured && found.assigned
	}
	r.variables, r.visible = append(r.variables, v), append(r.visible, v)
	return v
}

// declareAll declares variables that have just been given values, and returns
// the statements that move those values into cells.
func (r *rewriter) declareAll(names []string) (moves []ast.Stmt) {
	for _, name := range names {
		if r.declare(name).inCell {
			moves = append(moves, r.move(name, r.operator(r.current, NewCell, r.ident(name))))
		}
	}
	return moves
}

// resolve returns the variable that a name means here, or nil for a global.
func (r *rewriter) resolve(name string) *variable {
	r.spend(len(r.visible))
	for _, v := range slices.Backward(r.visible) {
		if v.name != name {
			continue
		}
		for f := r.function; f != v.owner && !slices.Contains(f.captures, v); f = f.parent {
			v.captured = true
			if f.captures = append(f.captures, v); len(f.captures) > maxCaptures {
				r.fail("function has more than " + strconv.Itoa(maxCaptures) + " upvalues")
			}
		}
		return v
	}
	return nil
}

// describe says how an error message names the value of an expression.
func (r *rewriter) describe(expr ast.Expr) Operand {
	switch e := expr.(type) {
	case *ast.IdentExpr:
		switch v := r.resolve(e.Value); {
		case v == nil:
			return Operand{"global", e.Value}
		case v.owner == r.function:
			return Operand{"local", e.Value}
		}
		return Operand{"upvalue", e.Value}
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok {
			return Operand{"field", key.Value}
		}
		return Operand{"field", "?"}
	}
	return Operand{}
}

// operation adds the site of an operation on the values of expressions.
func (r *rewriter) operation(line int, operands ...ast.Expr) int {
	described := make([]Operand, len(operands))
	for i, operand := range operands {
		described[i] = r.describe(operand)
	}
	return r.place(line, described...)
}
