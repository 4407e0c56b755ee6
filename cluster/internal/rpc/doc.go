// Package rpc carries the rare requests between nodes: an operator's commands to the leader,
// pledges, and the questions of an audit.
//
// Each is JSON on a stream of its own. That costs a dial, but keeps them out of the way of
// writes and reads, and lets a release ignore fields that it does not know.
package rpc
