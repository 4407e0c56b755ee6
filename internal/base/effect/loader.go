package effect

import "github.com/holdfast-kv/holdfast/internal/base/dataset"

// Loader rebuilds the state machine from stored effects. Arguments are valid
// only during the call.
//
// Give it a record's notes before its commands: the first entry's notes hold the
// hash seed, which decides the order of what its commands build.
type Loader interface {
	// Visitor takes notes, libraries, and the whole keys of an RDB base.
	dataset.Visitor
	// Command replays one command, SELECT, MULTI and EXEC included. It takes
	// effect at once, so the caller must hold back an unfinished transaction.
	// Nothing expires meanwhile.
	Command(args [][]byte) error
	// Reached says that the state now stands at the position. It does not
	// change the database in which later commands are replayed.
	Reached(Position)
}
