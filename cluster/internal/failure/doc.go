// Package failure has the errors that cross the packages of a node, sorted by what the caller
// may do, and the hold that makes a node refuse everything.
//
// They are in one place because they are matched by identity. Package cluster exports those
// that reach a client.
package failure
