// Package fault holds the hooks that fault-injection tests need inside a node.
// They exist only in a program built with the tag "faults"; without it they
// compile to nothing.
//
// With the tag, two environment variables are read at start:
//
//	FAULTS             switches to turn on, comma-separated: no-dedup,no-log-sync
//	FAULTS_CLOCK_FILE  a file holding a duration such as "-90s", added to Now
//
// The clock file is read again every 20 ms. A missing file means no offset, and
// one that does not parse (it is being written) leaves the offset as it was.
package fault

// A Switch breaks one safety mechanism on purpose, so that a test can show that
// its checker notices.
type Switch string

const (
	// NoDedup applies a resent batch a second time.
	NoDedup Switch = "no-dedup"
	// NoLogSync acknowledges Raft log writes without an fsync.
	NoLogSync Switch = "no-log-sync"
)
