// Package snapshot writes a node's state to disk in the background, and trims the Raft log
// behind it.
//
// The AOF rewrite is also the Raft snapshot, so the data is walked once for both. dump.rdb is
// only an export. Both run on one goroutine, which gives way to clients while entries are
// being applied.
package snapshot
