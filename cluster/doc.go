// Package cluster makes a state machine a member of a Raft group. It carries
// requests into the log exactly once, makes reads linearizable, rewrites the AOF,
// and keeps the membership.
//
// Each job has a small type of its own:
//
//	proposer   numbers this node's batches, and resends them after a leader change
//	herd       has the proposer wait a moment for clients that are about to send again
//	reader     shares one trip to the leader among the reads that are waiting
//	router     follows the leadership, and keeps a route to it open
//	uplink     the route of a follower: one stream to the leader, for one term
//	reign      the route of a leader, which holds the next five
//	downlink   the other end of an uplink
//	sequencer  packs batches into entries, and stamps them with the time
//	quorum     proves for a read that no later leader exists
//	steward    adds, promotes and removes members, as plan.go decides
//	verifier   compares the members' digests
//	upgrader   raises the level once every member has pledged it
//	auditor    compares running checksums, and stops a node that differs
//	applier    is Raft's FSM
//	rewriter   turns a frozen view into the AOF's base, and compacts the log
//	presence   the node's identity, peer port and gossip
//
// Node.Run puts them together. Under internal/ are the log store, the framing of
// entries, and the guards that mend hashicorp/raft's RPCs.
package cluster
