package guard

import (
	"slices"

	"github.com/hashicorp/raft"
)

// vouch lets a candidate past Raft's check that it is a voter, if it may know of a
// configuration that this node has missed. Raft would refuse it however stale its own is,
// and a live majority could stay leaderless.
//
// Safety never rested on that check: the candidate counts votes by its own configuration.
// The check keeps a removed node from raising terms, and still does, since such a node's log
// is not ahead of one that holds its removal.
//
// Raft reads the header's ID for nothing else. It records the vote by the header's address.
func (g *Inbound) vouch(node Follower, candidate *raft.RPCHeader, lastIndex, lastTerm uint64) {
	servers := node.GetConfiguration().Configuration().Servers
	voter := slices.IndexFunc(servers, func(s raft.Server) bool { return s.Suffrage == raft.Voter })
	if voter >= 0 && g.endsBefore(node.LastIndex(), lastIndex, lastTerm) {
		candidate.ID = []byte(servers[voter].ID)
	}
}

// endsBefore reports whether the log, which ends at last, is less up to date than one
// that ends with the given entry.
func (g *Inbound) endsBefore(last, index, term uint64) bool {
	var own raft.Log
	if own.Index, own.Term = g.base(); last > own.Index && g.log.GetLog(last, &own) != nil {
		return false // it has just changed, and the candidate will ask again
	}
	return own.Term < term || own.Term == term && own.Index < index
}
