// Package cluster makes a state machine a member of a Raft group. It carries
// requests into the log exactly once, makes reads linearizable, rewrites the AOF,
// and keeps the membership.
//
// Each job is a package under internal/, which is handed the few things that it needs and
// knows nothing of Node. This package only connects them:
//
//	node.go      Open builds the jobs that last as long as the node
//	run.go       Run takes the node from its files to a running member
//	leader.go    the jobs that last for one term, as the leader or as a follower
//	rpc.go       which job answers each request from another node
//	requests.go  writes and reads; the remaining files have the other methods of Node
//
// The jobs:
//
//	write       numbers requests, and packs them into entries
//	read        makes reads linearizable, by Raft's read index
//	link        the stream between a follower and the leader, which carries both
//	apply       feeds committed entries to the state machine
//	membership  adds, promotes and removes members, and hands over the lead
//	snapshot    rewrites the AOF, saves dump.rdb, and compacts the log
//	audit       compares the members' data, and stops a node that differs
//	upgrade     raises the cluster's level
//	settings    puts the node's configured settings to the cluster
//	admin       takes an operator's command to the node that carries it out
//	primary     agrees on the node that Sentinels name
//	discovery   gossip, and how a node comes to belong to one cluster
//	bootstrap   makes a new cluster from Redis's files, a backup or a survivor
//	repair      has a node with bad data start over
//
// Only three jobs import another: link carries write and read, admin follows link's route,
// and bootstrap replays a log with apply. What they all stand on:
//
//	consensus, guard                      hashicorp/raft, and the corrections to its RPCs
//	storage, logstore, datadir            the files
//	identity, crashmark                   two small files of the node's own
//	clock                                 the time that a leader stamps on entries
//	rpc                                   rare requests between nodes
//	fragment                              the framing of entries
//	roster, timing, progress, failure     members, intervals, waiting for an index, and errors
package cluster
