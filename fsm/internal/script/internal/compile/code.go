package compile

import (
	"cmp"
	"slices"
)

// Op is an operation. In the comments, A, B and C are registers unless they are said
// to be numbers, K is the instruction's constant, and a jump skips X instructions.
type Op uint8

// The operations. A count that is Open stands for all that the last call or Varargs gave.
const (
	Enter Op = iota // the first of each function, which is never run

	Move       // A = B
	Load       // A = K
	GetUpvalue // A = the upvalue with number B
	SetUpvalue // the upvalue with number B = A
	GetGlobal  // A = the global K
	SetGlobal  // the global K = A
	GetIndex   // A = B[C]
	GetItem    // A = B[K], where K is the integer X
	GetField   // A = B[K], where K is a string
	GetMethod  // A, A+1 = B[K], B
	SetIndex   // A[B] = C
	SetField   // A[K] = C, where K is a string
	NewTable   // A = a table with room for X positional fields and the number K of others
	SetList    // A[X+1], A[X+2]... = a count B of registers from A+1

	Add // A = B + C, and so on
	Subtract
	Multiply
	Divide
	Modulo
	Power
	AddK // A = B + K, and so on, where K is a number
	SubtractK
	MultiplyK
	DivideK
	ModuloK
	PowerK
	Negate // A = -B
	Not    // A = not B
	Length // A = #B
	Concat // A = B .. and so on to C

	Jump
	// These jump if their condition is as the number C says: 1 for true, 0 for false.
	IfTruthy    // A
	IfEqual     // A == B
	IfLess      // A < B
	IfLessEqual // A <= B
	IfEqualK    // A == K
	IfLessK     // A < K, and so on, where K is a number
	IfLessEqualK
	IfGreaterK
	IfGreaterEqualK

	// A numeric loop has its counter, limit, step and variable from A up.
	ForPrepare // checks them, and jumps to the ForLoop
	ForLoop    // counts, and jumps unless that passes the limit
	// A generic loop has its iterator, state, control value, a cursor and its variables from A up.
	IterateCall // calls the iterator for a count C of variables
	IterateLoop // jumps unless the first variable is nil

	Call     // calls A with a count B of arguments after it, and puts a count C of results from A up
	TailCall // is Call in place of the running function, and is followed by a Return
	Return   // returns a count B of registers from A
	Varargs  // puts a count B of the extra arguments from A up
	Closure  // A = the inner function with number X
	Close    // ends the scope of the variables from A up, for the closures that share them
)

const (
	// Open is a count of values that is known only when the code runs.
	Open = 255
	// IteratorRegisters is how many registers precede the variables of a generic loop.
	IteratorRegisters = 4
)

// Instruction is one step of a function.
type Instruction struct {
	Op      Op
	A, B, C uint8
	X       int32
	// K is an index in the chunk's Constants.
	K    int32
	Line int32
}

// Function is the code of a function.
type Function struct {
	Code     []Instruction
	Inner    []*Function
	Captures []Capture
	// Operands is in the order of the code.
	Operands          []Operand
	Params, Registers int
	Variadic          bool
	// FillsArg says that the register after the parameters is a table of the extra arguments.
	FillsArg bool
}

// Capture says where a closure finds an upvalue in the function that makes it.
type Capture struct {
	// Index is a register if Local is set, and otherwise the number of an upvalue.
	Index uint8
	Local bool
}

// Operand names what an instruction finds in a register, for error messages.
type Operand struct {
	At       int32
	Register uint8
	Origin   Origin
	Name     string
}

// Origin is the kind of thing that an Operand names.
type Origin uint8

// The origins.
const (
	Local Origin = iota
	Upvalue
	Global
	Field
	Method
)

func (o Origin) String() string {
	return [...]string{"local", "upvalue", "global", "field", "method"}[o]
}

// FindOperand searches a function's Operands for what an instruction finds in a register.
func FindOperand(operands []Operand, at int32, register int) (found Operand, ok bool) {
	first, _ := slices.BinarySearchFunc(operands, at, func(o Operand, at int32) int { return cmp.Compare(o.At, at) })
	for _, o := range operands[first:] {
		if o.At != at || int(o.Register) == register {
			return o, o.At == at
		}
	}
	return found, false
}
