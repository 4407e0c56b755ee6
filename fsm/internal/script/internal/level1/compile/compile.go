package compile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// Compiling holds up the state machine, so these bound it to a fraction of a second.
const (
	// MaxSourceBytes is twenty times the largest scripts of job queues.
	MaxSourceBytes = 1 << 20
	// maxFunctions bounds memory: the compiler reserves 18 KiB for each.
	maxFunctions = 4096
	// maxDepth is the nesting of blocks and expressions. a+b+c nests twice.
	maxDepth = 1000
	// maxCaptures is Lua's limit on upvalues. Operators take some more.
	maxCaptures = 60
	// maxWork is comparisons in the compiler's linear searches for names and constants.
	maxWork = 100_000_000
)

// Chunk is compiled source. It never changes.
type Chunk struct {
	// Proto takes the operators, in order, and returns the chunk's main function.
	Proto *lua.FunctionProto
	// Name is what error messages call the source.
	Name string

	sites []Site
}

// Site is a place in the source.
type Site struct {
	Line     int
	Operands []Operand
}

// Operand says where a value came from. Kind is "local", "upvalue", "global",
// "field" or "method", or empty for the result of an expression.
type Operand struct{ Kind, Name string }

// Locate turns what the interpreter takes for a line of a function into a place.
func Locate(proto *lua.FunctionProto, line int) (*Chunk, Site) {
	chunk := proto.Constants[len(proto.Constants)-1].(owner).Chunk
	return chunk, chunk.site(line)
}

func (c *Chunk) site(number int) Site { return c.sites[max(0, min(number, len(c.sites)-1))] }

// owner is every function's last constant, which no instruction loads.
type owner struct{ *Chunk }

func (o owner) String() string     { return o.Name }
func (owner) Type() lua.LValueType { return lua.LTUserData }

// SyntaxError is source that cannot be compiled.
type SyntaxError struct {
	Name    string
	Line    int
	Message string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("%s:%d: %s", e.Name, e.Line, e.Message) }

// Cost is what compiling took, in the units of a script's budget.
type Cost struct{ Steps, Bytes int }

// Compile compiles source, or returns a *SyntaxError. It has a cost either way.
func Compile(name, source string) (*Chunk, Cost, error) {
	const stepsPerByte, workPerStep, bytesPerByte, bytesPerFunction = 30, 4, 100, 36 << 10
	if len(source) > MaxSourceBytes {
		return nil, Cost{}, &SyntaxError{name, 1, fmt.Sprintf("source is longer than %d bytes", MaxSourceBytes)}
	}
	survey := &rewriter{name: name}
	chunk, err := build(survey, source)
	return chunk, Cost{
		Steps: stepsPerByte*len(source) + survey.work/workPerStep,
		Bytes: bytesPerByte*len(source) + bytesPerFunction*max(1, survey.functions),
	}, err
}

func build(survey *rewriter, source string) (*Chunk, error) {
	name := survey.name
	tree, err := parse.Parse(strings.NewReader(source), name)
	if err != nil {
		return nil, parseError(name, source, err)
	}
	if err := checkTokens(name, source); err != nil {
		return nil, err
	}
	// Which variables need cells is known only at the end of their scopes, so a
	// first pass finds them, and its tree is dropped.
	if _, err := survey.chunk(tree); err != nil {
		return nil, err
	}
	final := &rewriter{name: name, surveyed: survey.variables}
	if tree, err = final.chunk(tree); err != nil {
		return nil, err
	}

	chunk := &Chunk{Name: name, sites: final.sites}
	chunk.Proto, err = lua.Compile(tree, name)
	if failure, ok := errors.AsType[*lua.CompileError](err); ok {
		return nil, &SyntaxError{name, chunk.site(failure.Line).Line, failure.Message}
	}
	chunk.adopt(chunk.Proto)
	return chunk, nil
}

// adopt marks a function as the chunk's, and frees the room that the compiler reserved.
func (c *Chunk) adopt(proto *lua.FunctionProto) {
	proto.Constants = append(proto.Constants, owner{c})
	proto.Code, proto.DbgSourcePositions = slices.Clone(proto.Code), slices.Clone(proto.DbgSourcePositions)
	proto.DbgCalls, proto.DbgLocals = nil, nil
	proto.IsVarArg &^= lua.VarArgNeedsArg // ArgTable makes it
	for _, inner := range proto.FunctionPrototypes {
		c.adopt(inner)
	}
}

func parseError(name, source string, err error) error {
	const maxTokenBytes = 80
	failure, ok := errors.AsType[*parse.Error](err)
	switch {
	case !ok:
		return &SyntaxError{name, 1, err.Error()}
	case failure.Pos.Line == parse.EOF:
		return &SyntaxError{name, 1 + strings.Count(source, "\n"), failure.Message + " near '<eof>'"}
	}
	return &SyntaxError{name, failure.Pos.Line, fmt.Sprintf("%s near '%.*s'", failure.Message, maxTokenBytes, failure.Token)}
}

// chunk rewrites a whole source into: local operators = ...; return function(...) source end.
func (r *rewriter) chunk(tree []ast.Stmt) (rewritten []ast.Stmt, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *SyntaxError:
			err = cause
		default:
			panic(cause)
		}
	}()
	r.place(1)
	operators := make([]string, OperatorCount)
	for op := range OperatorCount {
		operators[op] = op.variable()
	}
	main, _ := r.functionBody(&ast.ParList{HasVargs: true}, tree)
	return []ast.Stmt{r.local(operators, here(r, &ast.Comma3Expr{})), r.returning(main)}, nil
}
