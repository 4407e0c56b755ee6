package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// waitingNotice is how often a node that has no cluster yet says what it waits for.
const waitingNotice = 10 * time.Second

// form returns once the node belongs to a cluster: either a leader or candidate has
// addressed it, or it has founded one. An empty directory alone is never a reason
// to found one, unless the node was told of no others.
func (p *presence) form(ctx context.Context, timing timing) error {
	began := time.Now()
	for noticed := began; p.identity.ClusterID() == ""; {
		// A node that expects only itself first gives its seeds time to answer.
		patient := p.hasSeeds && p.meta.Expect == 1 && time.Since(began) < timing.exchange()
		live := current(p.livePeers())
		if founders := p.founders(live); founders != nil && !patient {
			return p.found(founders)
		}
		if time.Since(noticed) > waitingNotice {
			noticed = time.Now()
			p.log.Warn("waiting for a leader to add this node, or for bootstrap-expect fresh nodes to meet",
				"nodes_seen", len(live), "bootstrap_expect", p.meta.Expect)
		}
		if !task.Sleep(ctx, timing.retry()) {
			return ctx.Err()
		}
	}
	return p.announce()
}

// founders returns the first configuration if it falls to this node to write it.
// Of the fresh nodes that expect the same number, the lowest ID does.
func (p *presence) founders(live []transport.Peer) roster {
	expect := p.meta.Expect
	if !p.hasSeeds && expect == 0 {
		expect = 1
	}
	if expect == 0 || slices.ContainsFunc(live, func(peer transport.Peer) bool { return peer.ClusterID != "" }) {
		return nil
	}
	var seats roster
	for _, peer := range live { // in order of ID
		id := raft.ServerID(peer.NodeID)
		if peer.Expect == p.meta.Expect && peer.Standing == string(identity.Fresh) && !peer.NonVoter && (expect > 1 || id == p.id) {
			seats = append(seats, seat{id: id, name: peer.Name, address: peer.Address, voter: true})
		}
	}
	if len(seats) < expect || seats[0].id != p.id {
		return nil
	}
	return seats[:expect]
}

func (p *presence) found(founders roster) error {
	err := p.identity.Update(func(s *identity.State) {
		if s.ClusterID == "" {
			s.ClusterID, s.Founding = identity.NewID(), raft.EncodeConfiguration(founders.configuration())
			p.log.Info("forming a new cluster", "cluster_id", s.ClusterID, "voters", len(founders))
		}
	})
	if err != nil {
		return err
	}
	return p.announce()
}
