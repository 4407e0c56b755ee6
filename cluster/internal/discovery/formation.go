package discovery

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// waitingNotice is how often a node that has no cluster yet says what it waits for.
const waitingNotice = 10 * time.Second

// Form returns once the node belongs to a cluster: either a leader or candidate has
// addressed it, or it has formed one. An empty directory alone is never a reason
// to form one, unless the node was told of no others.
func (l *LocalNode) Form(ctx context.Context) error {
	began := time.Now()
	for noticed := began; l.Identity.ClusterID() == ""; {
		// A node that expects only itself first gives its seeds time to answer.
		awaitsSeeds := l.hasSeeds && l.Meta.Expect == 1 && time.Since(began) < l.timing.Exchange()
		live := current(l.livePeers())
		if first := l.firstMembers(live); first != nil && !awaitsSeeds {
			return l.formWith(first)
		}
		if time.Since(noticed) > waitingNotice {
			noticed = time.Now()
			l.log.Warn("waiting for a leader to add this node, or for bootstrap-expect fresh nodes to meet",
				"nodes_seen", len(live), "bootstrap_expect", l.Meta.Expect)
		}
		if !task.Sleep(ctx, l.timing.Retry()) {
			return ctx.Err()
		}
	}
	return l.announce()
}

// firstMembers returns the first configuration if it falls to this node to write it.
// Of the fresh nodes that expect the same number, the lowest ID does.
func (l *LocalNode) firstMembers(live []transport.Peer) roster.List {
	expect := l.Meta.Expect
	if !l.hasSeeds && expect == 0 {
		expect = 1
	}
	if expect == 0 || slices.ContainsFunc(live, func(peer transport.Peer) bool { return peer.ClusterID != "" }) {
		return nil
	}
	var members roster.List
	for _, peer := range live { // in order of ID
		id := raft.ServerID(peer.NodeID)
		if peer.Expect == l.Meta.Expect && peer.Standing == string(identity.Fresh) && !peer.NonVoter && (expect > 1 || id == l.ID) {
			members = append(members, roster.Member{ID: id, Name: peer.Name, Address: peer.Address, Voter: true})
		}
	}
	if len(members) < expect || members[0].ID != l.ID {
		return nil
	}
	return members[:expect]
}

func (l *LocalNode) formWith(first roster.List) error {
	err := l.Identity.Update(func(s *identity.State) {
		if s.ClusterID == "" {
			s.ClusterID, s.FirstConfiguration = identity.NewID(), raft.EncodeConfiguration(first.Configuration())
			l.log.Info("forming a new cluster", "cluster_id", s.ClusterID, "voters", len(first))
		}
	})
	if err != nil {
		return err
	}
	return l.announce()
}
