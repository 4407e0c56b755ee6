// Package read makes reads linearizable without writing to disk, by Raft's read index.
//
// On every node a Reader shares one trip to the leader among the reads that wait, and holds
// them until the state machine has come as far as the answer. On the leader, Leader gives that
// answer once its Quorum has shown that no later leader exists. No step relies on a clock.
package read
