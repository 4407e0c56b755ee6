// Package commands declares every command and holds the handlers of those that
// the state machine runs, a file or a few for each family.
package commands
