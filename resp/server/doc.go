// Package server serves Redis clients on behalf of one node.
//
// Each connection is a session with one goroutine. It works in rounds: read once,
// check each command that has arrived, send those that need data to the cluster as
// one request, and write once. A request with any write goes through the log, one
// that only reads is a linearizable read, and the rest needs no quorum.
//
// What concerns only this node stays here: names, protocols, queued transactions,
// blocked clients, client-side caching and monitors. An observer hears from the
// state machine what those need to know. It runs under the machine's lock, so it
// never waits for a client.
//
// To add a command that the server runs itself, declare it as Local in the command
// table and give it a row in actions.go. INFO's sections are listed in info.go.
package server
