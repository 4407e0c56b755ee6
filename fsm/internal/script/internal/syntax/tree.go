// Package syntax parses Lua 5.1 into a tree, in time and memory that are linear in
// the length of the source. Its errors are worded as Lua's are.
package syntax

import "fmt"

// Error is source that cannot be compiled.
type Error struct {
	Line    int32
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%d: %s", e.Line, e.Message) }

// Catch turns a panic with an *Error into that error. It must be deferred.
func Catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case *Error:
		*err = cause
	default:
		panic(cause)
	}
}

// Expr is an expression. Its Line, if it has one, is where Lua reports its failure.
type Expr interface{ expr() }

// The expressions.
type (
	// Nil is nil.
	Nil struct{}
	// Bool is true or false.
	Bool bool
	// Number is a numeral.
	Number float64
	// String is a literal string.
	String string
	// Varargs is "...".
	Varargs struct{}
	// Name is a variable.
	Name struct {
		Text string
		Line int32
	}
	// Paren is an expression in parentheses, which has one value and cannot be assigned to.
	Paren struct{ Inner Expr }
	// Index is Object[Key].
	Index struct {
		Object, Key Expr
		Line        int32
	}
	// Call is Callee(Args), or Callee:Method(Args).
	Call struct {
		Callee Expr
		Method string
		Args   []Expr
		Line   int32
	}
	// Unary is not, - or #.
	Unary struct {
		Operand Expr
		Op      Token
		Line    int32
	}
	// Binary is arithmetic or a comparison. A chain of them may lean left to any depth.
	Binary struct {
		Left, Right Expr
		Op          Token
		Line        int32
	}
	// Series is two or more operands with the same operator between them: and, or, or "..".
	Series struct {
		Operands []Expr
		Op       Token
		Line     int32
	}
	// Table is a constructor.
	Table struct{ Fields []Field }
	// Function is a function's definition, or a whole source.
	Function struct {
		Params []string
		Body   Block
		// Line is 0 for a whole source.
		Line                  int32
		Variadic, UsesVarargs bool
	}
)

// Field is a part of a constructor. It has no Key if it is positional.
type Field struct {
	Key, Value Expr
	Line       int32
}

func (Nil) expr()       {}
func (Bool) expr()      {}
func (Number) expr()    {}
func (String) expr()    {}
func (Varargs) expr()   {}
func (*Name) expr()     {}
func (*Paren) expr()    {}
func (*Index) expr()    {}
func (*Call) expr()     {}
func (*Unary) expr()    {}
func (*Binary) expr()   {}
func (*Series) expr()   {}
func (*Table) expr()    {}
func (*Function) expr() {}

// Stmt is a statement. A *Call is one too.
type Stmt interface{ stmt() }

// The statements.
type (
	// Block is statements with a scope of their own.
	Block []Stmt
	// Local declares variables.
	Local struct {
		Names  []string
		Values []Expr
		Line   int32
	}
	// LocalFunction declares a function that can see itself.
	LocalFunction struct {
		Name     string
		Function *Function
	}
	// Assign sets its Targets, each of which is a *Name or an *Index.
	Assign struct {
		Targets, Values []Expr
		Line            int32
	}
	// If runs the first of its Branches whose condition holds.
	If struct {
		Branches []Branch
		Else     Block
	}
	// While is a loop that tests first.
	While Branch
	// Repeat is a loop that ends once its condition holds.
	Repeat Branch
	// NumericFor counts.
	NumericFor struct {
		Name               string
		Start, Limit, Step Expr
		Body               Block
		Line               int32
	}
	// GenericFor calls an iterator.
	GenericFor struct {
		Names  []string
		Values []Expr
		Body   Block
		Line   int32
	}
	// Return leaves a function.
	Return struct {
		Values []Expr
		Line   int32
	}
	// Break leaves a loop.
	Break struct{}
)

// Branch is a block with a condition.
type Branch struct {
	Condition Expr
	Body      Block
	Line      int32
}

func (Block) stmt()          {}
func (*Call) stmt()          {}
func (*Local) stmt()         {}
func (*LocalFunction) stmt() {}
func (*Assign) stmt()        {}
func (*If) stmt()            {}
func (*While) stmt()         {}
func (*Repeat) stmt()        {}
func (*NumericFor) stmt()    {}
func (*GenericFor) stmt()    {}
func (*Return) stmt()        {}
func (Break) stmt()          {}
