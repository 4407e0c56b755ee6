// Package tracking remembers which of this node's clients may have cached which
// keys, for CLIENT TRACKING. Every node applies every write, so each can tell its
// own clients and nothing here is replicated.
package tracking
