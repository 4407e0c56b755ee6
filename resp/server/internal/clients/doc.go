// Package clients is what a node knows of each connected client, beyond its session: its
// user, its subscriptions and its client-side cache. The path of a request and the node's
// own commands meet here, in Client and Handler, and neither imports the other.
//
// A Client belongs to its session's goroutine. Others see it through Published, a copy
// as of its last flush.
package clients
