// Package primary agrees on the one node to which Sentinels send their clients.
//
// Any node serves any command, so a wrong or stale choice costs only a reconnection. The
// choice is therefore not in the log, and costs no disk. Members poll each other for their
// health and their latest choice, and the choice with the highest epoch wins. The leader
// alone replaces a primary that has failed, since any follower may be the one that is cut off.
// It names itself if it can. An election by itself changes nothing.
//
// The polls are part of level.Second. Below that level the primary is simply the leader.
//
//	tracker.go  the loop that gathers observations and makes the choice
//	view.go     what the Sentinel port asks: the methods of topology.Source
//	choice.go   who is named, as a function of what has been observed
//	poll.go     the protocol between members
//	health.go   this node's own state
package primary
