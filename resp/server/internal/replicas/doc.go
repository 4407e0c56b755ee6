// Package replicas serves the Redis servers that replicate from this node: their handshake,
// their snapshot and the stream that follows it. Package replication makes the bytes, and
// this one moves them over a client's connection.
package replicas
