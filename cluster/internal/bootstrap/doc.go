// Package bootstrap makes a new cluster of one from data that exists: Redis's files, a backup,
// or the last survivor of a cluster.
//
// All three load the data into a state machine and write it out under a new node ID and
// cluster ID, so that no former member can mistake the result for its own cluster. Raft does
// not run meanwhile.
package bootstrap
