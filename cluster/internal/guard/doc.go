// Package guard stands between hashicorp/raft and the network, and corrects the
// RPCs on which the library is unsafe or slow. Outbound wraps what a leader
// sends, and Inbound what a follower receives.
package guard
