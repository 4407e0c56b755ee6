// Package transport is a node's peer port. One TCP port carries Raft's RPCs, the
// cluster's own services and memberlist's streams; the UDP port of the same
// number carries gossip.
//
// Peers are named by node ID, never by address. An address is only a hint about
// where to dial: every connection opens with a handshake that checks the
// protocol version, the cluster and the destination, so addresses may change or
// swap without a message reaching the wrong node. With a secret, the handshake
// and all that follows it run inside mutual TLS 1.3, and gossip is encrypted.
//
// Raft's RPCs are synchronous calls in a compact binary format, each on a pooled
// connection that it has to itself. So a heartbeat never waits behind a large
// append, and a call involves no goroutine but its caller's and the peer's reader.
//
// The formats are specified beside their code: frames in stream.go, and the
// handshake, Raft's messages and gossip's node meta in internal/wire.
package transport
