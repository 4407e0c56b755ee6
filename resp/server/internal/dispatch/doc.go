// Package dispatch is the path of a request, from a client's socket to the cluster and back.
// Read dispatch.go, then batch.go.
//
// Each connection has one goroutine. It works in rounds: read once, check each command
// that has arrived, send those that need data to the cluster as one request, and write
// once. A request with any write goes through the log, one that only reads is a
// linearizable read, and the rest needs no quorum.
//
// Queued transactions and blocked clients are this node's alone. An observer hears from
// the state machine what they, subscribers, caches and monitors need to know. It runs
// under the machine's lock, so it never waits for a client.
//
// Only the commands that change how later ones are dispatched are here, such as MULTI
// and RESET. The node's other commands arrive as Options.Handlers.
package dispatch
