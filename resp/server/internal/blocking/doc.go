// Package blocking keeps this node's blocked clients in order, first come first served.
//
// The state machine never waits. A blocking command that finds nothing says what
// it needs, and its client joins a queue for each key. When an entry leaves
// something in such a key, this node proposes the command again, for as many
// waiters as the key could serve. A retry that comes too late changes nothing, and
// its waiter keeps its place.
//
// So waiting is not replicated state: it outlives a failover or a snapshot install
// untouched, and the waiters of a dead node take nothing.
package blocking
