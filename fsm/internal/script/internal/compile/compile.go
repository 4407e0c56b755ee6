// Package compile turns Lua 5.1 into code for a register machine, in time and memory
// that are linear in the length of the source.
package compile

import (
	"fmt"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/syntax"
)

const (
	// MaxSourceBytes is twenty times the largest scripts of job queues. Compiling holds
	// up the state machine, and this bounds it to a fraction of a second.
	MaxSourceBytes = 1 << 20

	// These are Lua's limits for one function.
	maxLocals   = 200
	maxCaptures = 60
	// maxRegisters keeps every count of registers below Open.
	maxRegisters = Open - 1
)

// Chunk is compiled source.
type Chunk struct {
	// Name is what error messages call the source.
	Name        string
	Main        *Function
	SourceBytes int
	// Constants holds values of the types Nil, Bool, Number and String. The first is Nil.
	Constants []syntax.Expr
}

// Compile compiles source. An error starts with the name and a line.
func Compile(name, source string) (*Chunk, error) {
	c := &compiler{
		chunk:   &Chunk{Name: name, SourceBytes: len(source), Constants: []syntax.Expr{syntax.Nil{}}},
		numbers: map[uint64]int32{}, others: map[syntax.Expr]int32{syntax.Nil{}: 0}, visible: map[string]*variable{},
	}
	if err := c.compile(source); err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	return c.chunk, nil
}

// compiler is what the functions of a chunk share.
type compiler struct {
	chunk *Chunk
	// These find constants. Numbers go by their bits, to tell the two zeros apart.
	numbers map[uint64]int32
	others  map[syntax.Expr]int32
	// visible has the innermost variable of each name.
	visible map[string]*variable
	// line is where the next instruction comes from.
	line int32
}

func (c *compiler) compile(source string) (err error) {
	if len(source) > MaxSourceBytes {
		return &syntax.Error{Line: 1, Message: fmt.Sprintf("source is longer than %d bytes", MaxSourceBytes)}
	}
	main, err := syntax.Parse(source)
	if err != nil {
		return err
	}
	defer syntax.Catch(&err)
	c.line = 1
	c.chunk.Main = c.function(main, nil)
	return nil
}

func (c *compiler) fail(message string) { panic(&syntax.Error{Line: c.line, Message: message}) }

func (c *compiler) constant(e syntax.Expr) int32 {
	if n, ok := e.(syntax.Number); ok {
		return intern(c.chunk, c.numbers, math.Float64bits(float64(n)), e)
	}
	return intern(c.chunk, c.others, e, e)
}

func intern[Key comparable](chunk *Chunk, index map[Key]int32, key Key, e syntax.Expr) int32 {
	k, found := index[key]
	if !found {
		k = int32(len(chunk.Constants))
		index[key], chunk.Constants = k, append(chunk.Constants, e)
	}
	return k
}

// builder writes the code of one function.
type builder struct {
	*compiler
	Function
	outer     *builder
	definedAt int32

	// locals holds the variables in scope. The index of each is its register.
	locals []*variable
	// captured has the variable for each of Captures.
	captured []*variable
	// free is the first register that holds neither a variable nor a temporary.
	free uint8
	loop *loop
	// cursors counts the locals that Lua does not have, and so does not hold to its limit.
	cursors int
}

func (c *compiler) function(f *syntax.Function, outer *builder) *Function {
	b := &builder{compiler: c, outer: outer, definedAt: f.Line}
	b.Params, b.Variadic = len(f.Params), f.Variadic
	b.emit(Instruction{Op: Enter})
	b.declare(f.Params...)
	var arg *variable
	if f.Variadic && outer != nil { // Lua 5.0's way to the extra arguments
		b.declare("arg")
		arg = b.locals[b.Params]
	}
	b.statements(f.Body)
	b.emit(Instruction{Op: Return})
	b.forget(0)
	b.FillsArg = arg != nil && arg.used && !f.UsesVarargs
	return new(b.Function)
}

// emit adds an instruction, and returns its place.
func (b *builder) emit(i Instruction) int {
	i.Line = b.line
	b.Code = append(b.Code, i)
	return len(b.Code) - 1
}

// land makes jumps go to the next instruction.
func (b *builder) land(jumps ...int) { b.aim(len(b.Code), jumps...) }

func (b *builder) aim(target int, jumps ...int) {
	for _, at := range jumps {
		b.Code[at].X = int32(target - at - 1)
	}
}

// reserve takes registers, and returns the first.
func (b *builder) reserve(count int) uint8 {
	first := b.free
	if int(first)+count > maxRegisters {
		b.fail("function or expression too complex")
	}
	b.free += uint8(count)
	b.Registers = max(b.Registers, int(b.free))
	return first
}

// describe notes that the next instruction finds an expression in a register.
func (b *builder) describe(register uint8, e syntax.Expr) {
	switch e := bare(e).(type) {
	case *syntax.Name:
		origin, _ := b.resolve(e.Text)
		b.note(register, origin, e.Text)
	case *syntax.Index:
		name, isField := e.Key.(syntax.String)
		if !isField {
			name = "?"
		}
		b.note(register, Field, string(name))
	}
}

func (b *builder) note(register uint8, origin Origin, name string) {
	b.Operands = append(b.Operands, Operand{int32(len(b.Code)), register, origin, name})
}

// bare strips parentheses.
func bare(e syntax.Expr) syntax.Expr {
	for {
		paren, ok := e.(*syntax.Paren)
		if !ok {
			return e
		}
		e = paren.Inner
	}
}
