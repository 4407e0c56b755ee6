// Package outbox writes to a client without ever waiting for it.
//
// A connection's goroutine must keep reading while a client sends a huge pipeline,
// and the state machine must keep applying while a subscriber stalls. So replies
// get one write that cannot block, and whatever does not fit joins a bounded queue,
// drained by a goroutine that lives only as long as the queue does.
package outbox
