// Package level1 is Lua as release 0.1.0 ran it, on gopher-lua. Log entries of level 1 must
// give that release's results and stop at its steps, so nothing here or beneath may change.
//
// A stopped script keeps its writes, and memory counts even once it is garbage.
package level1
