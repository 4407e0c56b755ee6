package cluster

import (
	"slices"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// maxMembers bounds the cluster. The leader sends every entry to each member.
const maxMembers = 32

// sighting is what gossip says of a live node.
type sighting struct {
	id       raft.ServerID
	name     string
	address  string
	nonVoter bool
	standing identity.Standing
	maxLevel level.Level
}

// survey is what a leader knows when it decides on a change of membership.
type survey struct {
	self   raft.ServerID
	roster roster
	level  level.Level
	// sightings holds the live nodes that belong to this cluster or to none.
	sightings []sighting
	// healthy members answer the leader, and gone ones have not for some time.
	healthy, gone, caughtUp func(seat) bool
	// wasRemoved knows the former members that still look fresh, to themselves or to gossip.
	wasRemoved func(id string) bool
	// mayReplace is false for a member that has seen its namesake alive.
	mayReplace func(successor seat) bool
}

// change is one step toward the membership that the live nodes ask for.
type change struct {
	action action
	seat   seat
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
func (s survey) plan() []change {
	var due []change
	for _, node := range s.sightings {
		if next, ok := s.changeFor(node); ok {
			due = append(due, next)
		}
	}
	return due
}

func (s survey) changeFor(node sighting) (change, bool) {
	current, isMember := s.roster.byID(node.id)
	wanted := seat{id: node.id, name: node.name, address: node.address, voter: current.voter}
	switch {
	case node.standing == identity.Removed:
		return change{}, false
	case !isMember && (node.standing == identity.Joined || s.wasRemoved(string(node.id))):
		return change{dismiss, wanted}, true
	case !isMember && node.maxLevel.OrFirst() < s.level:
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
	if old, found := s.predecessor(current); found && !current.voter {
		return change{replace, old}, s.gone(old) && s.roster.keepsQuorumWithout(old.id, s.healthy) && s.mayReplace(current)
	}
	if node.nonVoter {
		return change{demote, current}, current.voter && s.roster.keepsQuorumWithout(current.id, s.healthy)
	}
	return change{promote, current}, !current.voter
}

func (s survey) admission(newcomer seat) change {
	namesakes := s.roster.where(func(other seat) bool { return other.name == newcomer.name })
	switch {
	case len(namesakes) > 0 && !slices.ContainsFunc(namesakes, s.gone):
		return change{refuseName, newcomer}
	case len(namesakes) == 0 && len(s.roster) >= maxMembers:
		return change{refuseFull, newcomer}
	}
	return change{admit, newcomer}
}

// predecessor finds an earlier member of the same name that is not answering.
func (s survey) predecessor(successor seat) (seat, bool) {
	earlier := s.roster[:slices.Index(s.roster, successor)].where(func(old seat) bool {
		return old.name == successor.name && old.id != s.self && !s.healthy(old)
	})
	if len(earlier) == 0 {
		return seat{}, false
	}
	return earlier[0], true
}
