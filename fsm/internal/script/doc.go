// Package script runs Lua scripts and functions within the state machine.
//
// Every node runs every script, and some nodes have just restarted while others
// have been up for months. So a run must depend on replicated state alone:
//
//   - The sources are replicated, in the engine's registries. What a [Runtime]
//     compiles from them is a cache, and filling it is charged to no run.
//   - All that outlives a run is read-only, but for the variables of a function
//     library. A library that has changed those is built again from its source.
//   - A script is stopped by a count of steps and bytes, never by a clock.
//
// The language is in the packages beneath this one: compile, vm and stdlib.
package script
