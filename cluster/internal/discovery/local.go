package discovery

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/base/vnet"
	"github.com/holdfast-kv/holdfast/transport"
)

// LocalNode is who this node is and whom it can see: its identity on disk, its
// peer port, and gossip. It outlasts Raft at both ends of a node's life.
type LocalNode struct {
	ID       raft.ServerID
	Identity *identity.File
	Port     *transport.Transport
	// Meta is what gossip first said of this node.
	Meta transport.Meta
	// Hold is set while the node is in doubt about its cluster.
	Hold failure.Hold
	// Removed is done once the node knows that it is no longer a member.
	Removed context.Context

	gossip   *transport.Gossip
	timing   timing.Intervals
	log      *slog.Logger
	hasSeeds bool
	// fullSize is the number of members that the settings foresee.
	fullSize int
	// yielding is set while a restored node leaves it to others to form the cluster.
	yielding *atomic.Bool

	markRemoved context.CancelFunc
	announcing  sync.Mutex
	warnOnce    sync.Once
	// manualUpgrade follows auto-upgrade, which can change while the node runs.
	manualUpgrade atomic.Bool
}

// Open opens the peer port and starts gossip. Closing Port ends both.
func Open(file *identity.File, settings *config.Config, network vnet.Network, log *slog.Logger) (*LocalNode, error) {
	state, yielding, intervals := file.State(), new(atomic.Bool), timing.Intervals{Election: settings.ElectionTimeout}
	port, err := transport.Listen(transport.Options{
		Bind: []string{settings.PeerBind}, Port: settings.PeerPort, AdvertiseHost: settings.AdvertiseHost,
		NodeID: state.NodeID, Secret: string(settings.ClusterSecret), Identity: file, Logger: log,
		Timeout: intervals.Exchange(), Network: network,
		Note: func() string { return restoreNote(file.State(), yielding.Load()) },
	})
	if err != nil {
		return nil, fmt.Errorf("opening the peer port: %w", err)
	}
	for id, address := range state.Peers {
		port.Remember(id, address)
	}
	host, _, _ := net.SplitHostPort(port.Address())
	l := &LocalNode{
		ID: raft.ServerID(state.NodeID), Identity: file, Port: port, timing: intervals, log: log, hasSeeds: len(settings.Join) > 0,
		fullSize: max(settings.BootstrapExpect, len(settings.Join)), Hold: failure.Hold{Kind: failure.ErrOnHold, Log: log}, yielding: yielding,
		Meta: transport.Meta{
			Name: settings.NodeName, ClientAddress: net.JoinHostPort(host, strconv.Itoa(cmp.Or(settings.Port, settings.TLSPort))),
			Version: version.Version, Expect: settings.BootstrapExpect, NonVoter: settings.NonVoter, Standing: announcedStanding(state, settings.NodeName),
			MaxLevel: level.Max, ManualUpgrade: !settings.AutoUpgrade,
		},
	}
	l.manualUpgrade.Store(l.Meta.ManualUpgrade)
	l.Removed, l.markRemoved = context.WithCancel(context.Background())
	if state.Standing == identity.Removed {
		l.markRemoved()
	}
	if l.gossip, err = port.Gossip(transport.GossipOptions{Join: settings.Join, Meta: l.Meta}); err != nil {
		port.Close()
		return nil, fmt.Errorf("starting gossip: %w", err)
	}
	return l, nil
}

// announce tells the others of the identity as it now stands.
func (l *LocalNode) announce() error {
	l.announcing.Lock()
	defer l.announcing.Unlock()
	meta := l.Meta
	meta.Standing = announcedStanding(l.Identity.State(), meta.Name)
	meta.ManualUpgrade = l.manualUpgrade.Load()
	return l.gossip.SetMeta(meta)
}

// SettingsChanged tells the others of a change to auto-upgrade.
func (l *LocalNode) SettingsChanged(settings *config.Config) {
	if manual := !settings.AutoUpgrade; l.manualUpgrade.Swap(manual) != manual {
		_ = l.announce() // it fails only if the metadata has grown
	}
}

// livePeers returns the live nodes of this cluster or of none, this one included.
func (l *LocalNode) livePeers() []transport.Peer {
	return slices.DeleteFunc(l.gossip.Peers(), func(peer transport.Peer) bool { return !peer.Alive })
}

// Candidates returns the nodes that a leader may make members. There are none during a
// hold, which a new member would end.
func (l *LocalNode) Candidates() []transport.Peer {
	if l.Hold.Err() != nil {
		return nil
	}
	return current(l.livePeers())
}

// current drops the peers whose address a later process has taken. Gossip takes
// some seconds to notice that they are gone.
func current(peers []transport.Peer) []transport.Peer {
	return slices.DeleteFunc(slices.Clone(peers), func(old transport.Peer) bool {
		return slices.ContainsFunc(peers, func(other transport.Peer) bool {
			return other.Address == old.Address && other.Started.After(old.Started)
		})
	})
}

// Peer returns what gossip has heard of a node, or nothing.
func (l *LocalNode) Peer(id raft.ServerID) transport.Peer {
	peers := l.gossip.Peers()
	if at := slices.IndexFunc(peers, func(peer transport.Peer) bool { return peer.NodeID == string(id) }); at >= 0 {
		return peers[at]
	}
	return transport.Peer{}
}

// ClientAddress returns where gossip says that a node takes clients, or "".
func (l *LocalNode) ClientAddress(id raft.ServerID) string { return l.Peer(id).ClientAddress }

// MembershipChanged records a committed change of the membership.
func (l *LocalNode) MembershipChanged(before, after roster.List) {
	_, wasMember := before.ByID(l.ID)
	_, isMember := after.ByID(l.ID)
	var err error
	switch {
	case isMember:
		err = l.remember(after)
	case wasMember:
		err = l.Leave()
	}
	if err != nil {
		l.log.Warn("the membership could not be saved; it is still in the Raft log", "error", err)
	}
}

// remember saves the other members' addresses, so that a restart finds them even
// if its seeds are gone or its log is damaged.
func (l *LocalNode) remember(members roster.List) error {
	peers := map[string]string{}
	for _, member := range members.Where(func(s roster.Member) bool { return s.ID != l.ID }) {
		peers[string(member.ID)] = member.Address
		l.Port.Remember(string(member.ID), member.Address)
	}
	if len(peers) > 0 && !l.hasSeeds {
		l.warnOnce.Do(func() {
			l.log.Warn("other nodes have joined, so give this one the join setting too; with an empty disk it would otherwise start a new cluster")
		})
	}
	state := l.Identity.State()
	if state.Standing != identity.Fresh && maps.Equal(state.Peers, peers) {
		return nil
	}
	for id := range state.Peers {
		if _, stays := peers[id]; !stays {
			l.Port.Forget(id)
		}
	}
	err := l.Identity.Update(func(s *identity.State) {
		s.Peers, s.FirstConfiguration = peers, nil
		if l.isComplete(members) {
			s.Backup = ""
		}
		if s.Standing == identity.Fresh {
			s.Standing = identity.Joined
		}
	})
	return cmp.Or(err, l.announce())
}

// Leave records that this node was removed.
func (l *LocalNode) Leave() error {
	defer l.markRemoved()
	err := l.Identity.Update(func(s *identity.State) { s.Standing = identity.Removed })
	return cmp.Or(err, l.announce())
}

// askForMembers asks each live peer, until one answers as a leader with a quorum.
func (l *LocalNode) askForMembers(ctx context.Context) (_ []rpc.MemberStatus, found bool) {
	client := rpc.Client{Port: l.Port}
	for _, peer := range l.livePeers() {
		asking, cancel := context.WithTimeout(ctx, l.timing.Silence())
		result, err := client.Call(asking, raft.ServerID(peer.NodeID), rpc.Request{Verb: rpc.VerbMembers})
		cancel()
		if err == nil {
			return result.Members, true
		}
	}
	return nil, false
}

// OthersHaveQuorum looks for a leader that can prove its quorum. It is for a node whose
// Raft is not running, and so cannot be part of that.
func (l *LocalNode) OthersHaveQuorum(ctx context.Context) bool {
	_, found := l.askForMembers(ctx)
	return found
}
