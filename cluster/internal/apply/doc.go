// Package apply feeds committed entries to the state machine, and lets the replies go once the
// AOF has been flushed.
//
// It is the only writer of a running node's state. So whatever must happen between two
// entries, such as a checksum or the cut of a rewrite, is called from here.
package apply
