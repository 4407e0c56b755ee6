package cluster

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// nameCheck keeps a node from replacing a member that merely shares its name. A leader
// cannot tell such a member, once it is down, from the old self of a node that lost its
// disk. The newcomer can: its old self never ran at the same time as it.
type nameCheck struct {
	*parts
	// members returns the membership in this node's log, which may be empty.
	members func() roster
	// removed holds the namesakes that are no longer members, but may not know it.
	removed map[string]bool
	// said is set while the log's last word is that the name is taken.
	said bool
}

func (c *nameCheck) run(ctx context.Context) {
	for {
		if err := c.check(ctx); err != nil {
			c.log.Warn("the check of this node's name could not be saved", "error", err)
		}
		pause := c.timing.election
		if c.presence.identity.State().Standing == identity.Fresh && !c.presence.nameIsTaken() {
			pause = c.timing.retry() // it may be added at any moment
		}
		if !task.Sleep(ctx, pause) {
			return
		}
	}
}

func (c *nameCheck) check(ctx context.Context) error {
	members := c.members()
	if len(members) == 0 && c.presence.identity.State().Standing != identity.Fresh {
		return nil // a member has yet to read whether it came first
	}
	if own, _ := members.byID(c.id); own.voter { // which replaces nobody
		return c.record(false)
	}
	if c.presence.nameIsTaken() {
		return c.record(!c.nameIsFree(ctx))
	}
	return c.record(slices.ContainsFunc(c.namesakes(), func(peer transport.Peer) bool {
		own, other := members.index(c.id), members.index(raft.ServerID(peer.NodeID))
		return (own < 0 || other >= 0 && other < own) && c.answers(ctx, peer)
	}))
}

// namesakes returns the other members of this name that gossip takes for alive.
func (c *nameCheck) namesakes() []transport.Peer {
	return slices.DeleteFunc(current(c.presence.livePeers()), func(peer transport.Peer) bool {
		return peer.Name != c.presence.meta.Name || peer.NodeID == string(c.id) || peer.Standing != string(identity.Joined) || c.removed[peer.NodeID]
	})
}

// answers proves a peer alive. Gossip says so for some seconds after its death.
func (c *nameCheck) answers(ctx context.Context, peer transport.Peer) bool {
	return slices.ContainsFunc(c.presence.port.Probe(ctx, peer.Address), func(a transport.Answer) bool { return a.NodeID == peer.NodeID })
}

// nameIsFree reports whether a leader says that no other member has this name.
func (c *nameCheck) nameIsFree(ctx context.Context) bool {
	namesakes := c.namesakes()
	members, known := c.askForMembers(ctx)
	if !known || slices.ContainsFunc(members, func(m Member) bool { return m.Name == c.presence.meta.Name && m.ID != string(c.id) }) {
		return false
	}
	c.removed = map[string]bool{}
	for _, peer := range namesakes {
		c.removed[peer.NodeID] = true
	}
	return true
}

// record saves and announces a change, and holds a node that is to stay out.
func (c *nameCheck) record(taken bool) error {
	p, name := c.presence, c.presence.meta.Name
	if taken != p.nameIsTaken() {
		err := p.identity.Update(func(s *identity.State) {
			if s.TakenName = ""; taken {
				s.TakenName = name
			}
		})
		if err != nil {
			return err
		}
		if err := p.announce(); err != nil {
			return err
		}
	}
	reason := fmt.Sprintf("another member is named %s, and this node has seen it alive, so will not replace it; "+
		"give this node its own node-name, or take the other out with RAFT REMOVE", name)
	switch {
	case taken && p.identity.State().Standing == identity.Fresh:
		p.hold.set(reason)
	case taken && !c.said:
		c.log.Error(reason)
	case p.hold.reason() == reason:
		p.hold.release()
	}
	c.said = taken
	return nil
}

func (p *presence) nameIsTaken() bool { return p.identity.State().TakenName == p.meta.Name }

// announcedStanding is the standing that gossip carries. Leaders of every release leave
// alone a node that says it was removed, and so one whose name is taken says that.
func announcedStanding(self identity.State, name string) string {
	if self.Standing == identity.Fresh && self.TakenName == name {
		return string(identity.Removed)
	}
	return string(self.Standing)
}

// mayReplace asks a member whether it could be the successor of its namesake. A release
// that does not know the question answers as to an order for the leader.
func (p *parts) mayReplace(ctx context.Context, successor seat) bool {
	ctx, cancel := context.WithTimeout(ctx, p.timing.silence())
	defer cancel()
	result, err := exchangeOrder(ctx, p.presence.port, successor.id, order{Verb: verbName})
	return err == nil && !result.NameTaken
}
