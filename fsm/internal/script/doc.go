// Package script runs Lua scripts and functions within the state machine.
//
// Every node may run a script, and some nodes have just restarted while others
// have been up for months. So a run must depend on replicated state alone:
//
//   - The sources are replicated, in the engine's registries. What a [Runtime]
//     compiles from them is a cache, and filling it is charged to no run.
//   - All that outlives a run is read-only, but for the variables of a function
//     library. A library that has changed those is built again from its source.
//   - A run reports its steps and its live memory to the engine, which may stop it.
//
// The language is in the packages beneath this one. Source passes through syntax and
// compile to vm. stdlib is Lua's libraries, and sandbox is Redis's. level1 is the
// whole of an older Lua, for log entries of that level, and dialect is what the two share.
package script
