package discovery

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// NameCheck keeps a node from replacing a member that merely shares its name. A leader
// cannot tell such a member, once it is down, from the old self of a node that lost its
// disk. The newcomer can: its old self never ran at the same time as it.
type NameCheck struct {
	Local *LocalNode
	// Members returns the membership in this node's log, which may be empty.
	Members func() roster.List

	// removed holds the namesakes that are no longer members, but may not know it.
	removed map[string]bool
	// logged is set while the log's last word is that the name is taken.
	logged bool
}

// Run checks until ctx ends.
func (c *NameCheck) Run(ctx context.Context) {
	for {
		if err := c.check(ctx); err != nil {
			c.Local.log.Warn("the check of this node's name could not be saved", "error", err)
		}
		pause := c.Local.timing.Election
		if c.Local.Identity.State().Standing == identity.Fresh && !c.Local.NameIsTaken() {
			pause = c.Local.timing.Retry() // it may be added at any moment
		}
		if !task.Sleep(ctx, pause) {
			return
		}
	}
}

func (c *NameCheck) check(ctx context.Context) error {
	members := c.Members()
	if len(members) == 0 && c.Local.Identity.State().Standing != identity.Fresh {
		return nil // a member has yet to read whether it came first
	}
	if own, _ := members.ByID(c.Local.ID); own.Voter { // which replaces nobody
		return c.record(false)
	}
	if c.Local.NameIsTaken() {
		return c.record(!c.nameIsFree(ctx))
	}
	return c.record(slices.ContainsFunc(c.namesakes(), func(peer transport.Peer) bool {
		own, other := members.Index(c.Local.ID), members.Index(raft.ServerID(peer.NodeID))
		return (own < 0 || other >= 0 && other < own) && c.answers(ctx, peer)
	}))
}

// namesakes returns the other members of this name that gossip takes for alive.
func (c *NameCheck) namesakes() []transport.Peer {
	return slices.DeleteFunc(current(c.Local.livePeers()), func(peer transport.Peer) bool {
		return peer.Name != c.Local.Meta.Name || peer.NodeID == string(c.Local.ID) || peer.Standing != string(identity.Joined) || c.removed[peer.NodeID]
	})
}

// answers proves a peer alive. Gossip says so for some seconds after its death.
func (c *NameCheck) answers(ctx context.Context, peer transport.Peer) bool {
	return slices.ContainsFunc(c.Local.Port.Probe(ctx, peer.Address), func(a transport.Answer) bool { return a.NodeID == peer.NodeID })
}

// nameIsFree reports whether a leader says that no other member has this name.
func (c *NameCheck) nameIsFree(ctx context.Context) bool {
	namesakes := c.namesakes()
	members, known := c.Local.askForMembers(ctx)
	if !known || slices.ContainsFunc(members, func(m rpc.MemberStatus) bool { return m.Name == c.Local.Meta.Name && m.ID != string(c.Local.ID) }) {
		return false
	}
	c.removed = map[string]bool{}
	for _, peer := range namesakes {
		c.removed[peer.NodeID] = true
	}
	return true
}

// record saves and announces a change, and holds a node that is to stay out.
func (c *NameCheck) record(taken bool) error {
	l, name := c.Local, c.Local.Meta.Name
	if taken != l.NameIsTaken() {
		err := l.Identity.Update(func(s *identity.State) {
			if s.TakenName = ""; taken {
				s.TakenName = name
			}
		})
		if err != nil {
			return err
		}
		if err := l.announce(); err != nil {
			return err
		}
	}
	reason := fmt.Sprintf("another member is named %s, and this node has seen it alive, so will not replace it; "+
		"give this node its own node-name, or take the other out with RAFT REMOVE", name)
	switch {
	case taken && l.Identity.State().Standing == identity.Fresh:
		l.Hold.Set(reason)
	case taken && !c.logged:
		c.Local.log.Error(reason)
	case l.Hold.Reason() == reason:
		l.Hold.Release()
	}
	c.logged = taken
	return nil
}

// NameIsTaken reports whether this node has seen another member of its name alive.
func (l *LocalNode) NameIsTaken() bool { return l.Identity.State().TakenName == l.Meta.Name }

// announcedStanding is the standing that gossip carries. Leaders of every release leave
// alone a node that says it was removed, and so one whose name is taken says that.
func announcedStanding(self identity.State, name string) string {
	if self.Standing == identity.Fresh && self.TakenName == name {
		return string(identity.Removed)
	}
	return string(self.Standing)
}
