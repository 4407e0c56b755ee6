// Package maxmemory applies this node's memory limits to its clients' requests.
//
// From level.Second on, the state machine holds commands to the limits. A node tells it
// its own, and keeps out of the log what would only be refused there. Below that level
// the node compares maxmemory with its own heap.
package maxmemory
