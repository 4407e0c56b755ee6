// Package access decides who a client is, and what it may ask of this node.
//
// Users are replicated state, and this node's copy may be out of date. The state machine
// checks each command that it runs, at its place in the log. For the commands that the
// node runs itself, the Guard's check is the only one, so it first brings the users up
// to date where that matters: quorum.go says for which commands.
package access
