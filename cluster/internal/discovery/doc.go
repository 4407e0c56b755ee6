// Package discovery is who a node is and whom it can see, and how it comes to belong to
// exactly one cluster.
//
//	local.go      the identity on disk, the peer port and gossip
//	formation.go  fresh nodes meet, and one writes the first configuration
//	seeds.go      a cluster of one does not serve beside another at its join addresses
//	restored.go   nodes restored from one backup agree which copy is used
//	namesake.go   a node does not replace a live member that shares its name
//
// All of it works without Raft, since it decides whether Raft may start.
package discovery
