// Package replication lets Redis replicas follow a node, in Redis's own protocol.
//
// The stream is the commands of the state machine's effects, so it holds only what
// has committed. Every node makes the same bytes at the same offset, and the
// replication ID derives from the cluster's ID. A replica can therefore continue
// from any node, and for that each keeps a backlog whether or not it has replicas.
// That costs one copy of each effect.
//
// The package decides what a replica is sent. Its connection, with the bounded
// queue that keeps a slow replica from holding up apply, belongs to the server.
package replication
