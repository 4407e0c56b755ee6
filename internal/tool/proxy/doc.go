// Package proxy gives clients one address that outlives any node. It holds no data.
//
// Each client has a goroutine, and a connection of its own to the node that package selector
// has chosen. It works in rounds: send some commands, and wait for all their replies.
// A round with a write is a batch of a resumable session (package resume), so it can be sent
// again to another node, which runs only what has not run and repeats the other replies.
//
// The proxy learns a connection's state, such as its user, database and queued transaction,
// from the replies that it relays, and sets that up again on each new connection.
//
// Read client.go, round.go and exchange.go for the path of a command, and connect.go and
// session.go for a failover.
package proxy
