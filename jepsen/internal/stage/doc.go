// Package stage is a cluster that faults can be done to, on any of three back ends.
//
// [Simulated] nodes run inside this process, on a network and disks in memory. In a
// program built with the tag "faketime" they also run in simulated time.
// [Processes] are local, with a relay on each peer link, and need no root.
// [Containers] are those of docker-compose.yml, cut apart by nftables rules in their
// own network namespaces. On those two a node's data directory and clock file are on
// the host, so faults of the disk and the clock work alike on both.
//
// Each back end can put proxies in front of the nodes.
package stage
