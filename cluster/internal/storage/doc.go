// Package storage opens a node's AOF and Raft log together, and checks that they agree with
// each other and with its identity.
//
// The two meet at the base, which is both the start of the AOF and Raft's snapshot. Neither of
// their own packages knows the other, so the rules that span them are here.
package storage
