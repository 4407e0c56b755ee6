// Package vm runs the code that package compile makes.
//
// A run depends only on its code and its inputs: never on an address, on Go's map
// order or collector, on the processor, or on what the machine has run before. That
// holds for the steps and bytes that it reports to its [Meter], too.
//
// Errors are panics with an [*Error], which [Machine.Run] and [Machine.Try] recover.
//
// Package unsafe serves two ends, both for speed. A [Value] is two words whatever its
// type (value.go), and the interpreter reaches instructions and registers without
// checks of bounds, which the compiler has made (execute.go).
package vm
