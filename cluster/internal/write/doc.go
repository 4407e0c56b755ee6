// Package write carries requests into the Raft log, exactly once each.
//
//	proposer.go   on every node: makes numbered batches of requests, and keeps each until it is applied
//	sequencer.go  on the leader: packs all nodes' batches into entries, and stamps them with the time
//	overlap.go    keeps several entries in flight while the majority is distant
//	delay.go      has the proposer wait a moment for clients that are about to send again
//	once.go       runs a long script once, on the leader, and commits what it did
//	notice.go     what each node knows of that script
//	recall.go     takes back the batches that wait behind it
//
// The proposer knows no leader. Whoever has a way to one pulls batches from it: the sequencer
// on this node, or a link. A change of leader is therefore only a rewind, and the state
// machine drops what it has already seen.
package write
