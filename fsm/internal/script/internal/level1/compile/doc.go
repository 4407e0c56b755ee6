// Package compile turns Lua 5.1 into gopher-lua bytecode that behaves as Lua 5.1
// does, and whose every cost can be counted.
//
// It rewrites the syntax tree between gopher-lua's parser and its compiler:
//
//   - Whatever allocates, or takes time that depends on its operands, becomes a
//     call of an [Operator]. What is left to the interpreter takes constant time
//     for each instruction: jumps, calls, + - * /, and comparisons with literals.
//   - A closure captures values, never registers, because the interpreter closes
//     the wrong registers after an error or a break. A variable that is both
//     captured and assigned lives in a cell, and closures capture the cell.
//   - Assignments and loops go through temporaries wherever the compiler would
//     overwrite a variable that it still needs, as in a, b = b, a.
//   - A node's line number is replaced by the number of a [Site], which also names
//     the operands, for messages such as "attempt to index local 'x'".
package compile
