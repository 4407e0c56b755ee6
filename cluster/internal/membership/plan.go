package membership

import (
	"slices"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// maxMembers bounds the cluster. The leader sends every entry to each member.
const maxMembers = 32

// liveNode is what gossip says of a live node.
type liveNode struct {
	ID            raft.ServerID
	Name, Address string
	NonVoter      bool
	Standing      identity.Standing
	MaxLevel      level.Level
}

// view is what a leader knows when it decides on a change of membership.
type view struct {
	self    raft.ServerID
	members roster.List
	level   level.Level
	// liveNodes holds the live nodes that belong to this cluster or to none.
	liveNodes []liveNode
	// healthy members answer the leader, and gone ones have not for some time.
	healthy, gone, caughtUp func(roster.Member) bool
	// wasRemoved knows the former members that still look fresh, to themselves or to gossip.
	wasRemoved func(id string) bool
	// mayReplace is false for a member that has seen its namesake alive.
	mayReplace func(successor roster.Member) bool
}

// change is one step toward the membership that the live nodes ask for.
type change struct {
	action action
	member roster.Member
}

type action string

const (
	admit   action = "adding a member as a non-voter"
	relabel action = "recording a member's new name or address"
	promote action = "promoting a member that has caught up"
	demote  action = "taking the vote from a member that asks to be a non-voter"
	replace action = "removing a member whose node came back with an empty disk"
	dismiss action = "telling a removed node to stay out"

	refuseFull action = "not adding a node: the cluster has as many members as it can"
	refuseOld  action = "not adding a node whose release is too old for the cluster's level; upgrade it"
	refuseName action = "not adding a node while a live member has its name; give each node its own node-name"
)

// plan returns the changes that are due. Each is safe alone, and stale once
// another has been made.
func (s view) plan() []change {
	var due []change
	for _, node := range s.liveNodes {
		if next, ok := s.changeFor(node); ok {
			due = append(due, next)
		}
	}
	return due
}

func (s view) changeFor(node liveNode) (change, bool) {
	current, isMember := s.members.ByID(node.ID)
	wanted := roster.Member{ID: node.ID, Name: node.Name, Address: node.Address, Voter: current.Voter}
	switch {
	case node.Standing == identity.Removed:
		return change{}, false
	case !isMember && (node.Standing == identity.Joined || s.wasRemoved(string(node.ID))):
		return change{dismiss, wanted}, true
	case !isMember && node.MaxLevel.OrFirst() < s.level:
		return change{refuseOld, wanted}, true
	case !isMember:
		return s.admission(wanted), true
	case wanted != current:
		return change{relabel, wanted}, true
	case !s.caughtUp(current):
		return change{}, false
	}
	// The old self goes first: a fourth voter beside a dead one would raise the quorum.
	// A new leader cannot know yet that it is gone, so the promotion waits.
	if old, found := s.predecessor(current); found && !current.Voter {
		return change{replace, old}, s.gone(old) && s.members.KeepsQuorumWithout(old.ID, s.healthy) && s.mayReplace(current)
	}
	if node.NonVoter {
		return change{demote, current}, current.Voter && s.members.KeepsQuorumWithout(current.ID, s.healthy)
	}
	return change{promote, current}, !current.Voter
}

func (s view) admission(newcomer roster.Member) change {
	namesakes := s.members.Where(func(other roster.Member) bool { return other.Name == newcomer.Name })
	switch {
	case len(namesakes) > 0 && !slices.ContainsFunc(namesakes, s.gone):
		return change{refuseName, newcomer}
	case len(namesakes) == 0 && len(s.members) >= maxMembers:
		return change{refuseFull, newcomer}
	}
	return change{admit, newcomer}
}

// predecessor finds an earlier member of the same name that is not answering.
func (s view) predecessor(successor roster.Member) (roster.Member, bool) {
	earlier := s.members[:slices.Index(s.members, successor)].Where(func(old roster.Member) bool {
		return old.Name == successor.Name && old.ID != s.self && !s.healthy(old)
	})
	if len(earlier) == 0 {
		return roster.Member{}, false
	}
	return earlier[0], true
}
