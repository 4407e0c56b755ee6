// Package stage is a cluster that faults can be done to, on either of two back ends.
//
// [Processes] are local, with a proxy on each peer link, and need no root.
// [Containers] are those of docker-compose.yml, cut apart by nftables rules in their
// own network namespaces. Either way a node's data directory and clock file are on
// the host, so faults of the disk and the clock work alike on both.
package stage
