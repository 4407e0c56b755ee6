package compile

import "strconv"

// Operator is a function that the runtime supplies to compiled code.
type Operator int

// The operators, with their arguments.
const (
	Index        Operator = iota // table, key
	SetIndex                     // table, key, value
	SetGlobal                    // name, value
	Length                       // value
	Concat                       // two or more values
	Modulo                       // a, b
	Power                        // a, b
	Equal                        // a, b
	Less                         // a, b
	LessEqual                    // a, b
	Greater                      // a, b
	GreaterEqual                 // a, b
	NewTable                     // layout, then each field's value or key and value
	Bundle                       // arguments for NewTable, which become one
	NewCell                      // value
	LoadCell                     // cell
	StoreCell                    // cell, value
	Closure                      // a new function, which it returns
	Spread                       // any values, which it returns
	ArgTable                     // a function's variable arguments, which become its table arg
	LoopNumber                   // a numeric loop's value, and what it is called

	OperatorCount
)

// A table constructor's layout has a letter for each field, up to the last keyed one.
const (
	KeyedField      = 'k'
	PositionalField = 'p'
)

// variable returns the name under which code finds the operator. No script can spell it.
func (o Operator) variable() string { return "(op" + strconv.Itoa(int(o)) + ")" }
