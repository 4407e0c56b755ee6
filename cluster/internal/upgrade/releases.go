package upgrade

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/transport"
)

// Releases is what gossip says of the members' releases.
type Releases struct {
	Roster func() roster.List
	// Peer returns what gossip has heard of a node, or nothing.
	Peer func(raft.ServerID) transport.Peer
}

// announcement is what gossip says of one member's release.
type announcement struct {
	name string
	// maxLevel is 0 for a member that is not heard from.
	maxLevel level.Level
	manual   bool
}

func (a announcement) absent() bool { return a.maxLevel == 0 }

func (r Releases) announcements() (all []announcement) {
	for _, member := range r.Roster() {
		a := announcement{name: member.Name}
		if peer := r.Peer(member.ID); peer.Alive {
			a.maxLevel, a.manual = peer.MaxLevel.OrFirst(), peer.ManualUpgrade
		}
		all = append(all, a)
	}
	return all
}

func sharedLevel(members []announcement) level.Level {
	shared := level.Max
	for _, a := range members {
		shared = min(shared, a.maxLevel)
	}
	return shared
}

// Holders names the members that keep the cluster below a level, each with its reason.
func (r Releases) Holders(wanted level.Level, automatic bool) (holders []string) {
	for _, a := range r.announcements() {
		switch {
		case a.absent():
			holders = append(holders, a.name+" (absent)")
		case a.maxLevel < wanted:
			holders = append(holders, a.name+" (older release)")
		case a.manual && automatic:
			holders = append(holders, a.name+" (auto-upgrade no)")
		}
	}
	slices.Sort(holders)
	return holders
}

// HeldError says who keeps the cluster at a level.
func HeldError(at level.Level, holders []string) error {
	return fmt.Errorf("the cluster is held at level %d by %s", at, strings.Join(holders, ", "))
}
