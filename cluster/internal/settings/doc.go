// Package settings puts the cluster settings in a node's configuration to its cluster.
//
// Each takes effect when it is new or has changed, and never again, so that a restart undoes
// neither a CONFIG SET nor another node's value. Two records tell what is new: the node's own
// file, which serves at any level, and from level.Second on the state machine's, which
// outlasts the node's disk.
package settings
