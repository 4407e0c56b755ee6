// Package persistence tests a node's files from the outside: with stock Redis, through
// the program's subcommands, and under faults.
//
// Most tests run the real program. Those that must stop the disk at a chosen operation
// run the same node and server in the test's process, on real files.
package persistence
