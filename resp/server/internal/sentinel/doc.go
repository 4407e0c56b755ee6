// Package sentinel answers as a Redis Sentinel on a port of its own, so that clients which
// find their server that way follow the cluster from node to node.
//
// It only tells what a topology.Source knows, and has the node's users and certificates.
// Clients ask the next Sentinel when one hangs up or knows no master, but many fail on an
// error reply. So a node that cannot help does one of the first two.
package sentinel
