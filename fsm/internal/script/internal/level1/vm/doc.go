// Package vm runs compiled Lua on gopher-lua, within a budget, and alike on every node.
//
// The interpreter keeps control flow, calls and arithmetic on numbers. Tables,
// coroutines, errors and the other operators are this package's, since the
// interpreter's own cannot be counted, made read-only or stopped. A [Machine]
// carries nothing from one run to the next that a script could observe.
//
// Errors travel as panics between [Machine.Run] and the functions that it calls,
// as they do in the interpreter.
package vm
