// Package effect is the contract between the state machine, which produces
// effects, and the AOF and replication stream, which consume them.
//
// Replicated state changes through two channels. Commands are ordinary Redis
// commands that replay to the same keyspace at any later time. Notes carry the
// state that has no Redis command, such as origins, watches and users. A note is
// opaque outside the state machine, and never depends on the commands beside it.
package effect

// Position names the state after one Raft entry.
type Position struct {
	Index uint64
	Term  uint64
	// Time is the cluster's clock in Unix milliseconds. It never goes back.
	Time int64
	// Offset is the number of command bytes propagated since the cluster began,
	// which is the replication offset.
	Offset int64
	// DB is the database that the command stream has selected.
	DB int
}

// Record holds all the effects of one Raft entry.
type Record struct {
	// Position is the state after the entry.
	Position
	// StartDB is the database that Commands assumes to be selected.
	StartDB int
	// Commands is a run of RESP arrays, with a SELECT wherever the database
	// changes. Every node produces the same bytes.
	Commands []byte
	// HasMessages says that Commands may hold PUBLISH or SPUBLISH, which are for
	// replicas, and are not to be stored.
	HasMessages bool
	Notes       [][]byte
}

// Sink receives the record of each entry that has effects, in log order.
type Sink interface {
	// Append runs on the apply goroutine and must not wait for a disk or a
	// socket. The record and its slices are valid only during the call.
	Append(*Record)
}
