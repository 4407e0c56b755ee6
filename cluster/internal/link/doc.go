// Package link joins each follower to the leader by one stream for each term. Batches and
// questions for read points go up it. Commit indexes, probes, checksums and notices come down.
//
// One ordered stream keeps a follower's batches in sequence, and its breaking is the one
// signal to send them again. Follower is one end, Leader the other, and Router holds whichever
// way to the leader is open.
package link
