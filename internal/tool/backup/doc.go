// Package backup copies a node's AOF over its client port, and searches such a copy, or
// any other AOF or RDB file, without a cluster.
//
// A backup is a plain appendonlydir, so Redis loads it too. The node answers BACKUP
// with a run of replies, each an array of a file's name, its size and its next piece,
// and then with OK or an error. Every file has at least one piece.
package backup
