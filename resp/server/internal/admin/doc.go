// Package admin is the commands that a node answers itself, without the state machine:
// ACL, CLIENT, COMMAND, CONFIG, DEBUG, RAFT and the like.
//
// Each family is a struct whose fields are all that it may touch, and whose Handlers
// method lists its commands. Package server fills the fields in. By the time a handler
// runs, the client's right to the command has been checked.
package admin
