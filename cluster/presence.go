package cluster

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

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/base/vnet"
	"github.com/holdfast-kv/holdfast/transport"
)

// presence is who this node is and whom it can see: its identity on disk, its
// peer port, and gossip. It outlasts Raft at both ends of a node's life.
type presence struct {
	id       raft.ServerID
	identity *identity.File
	port     *transport.Transport
	gossip   *transport.Gossip
	meta     transport.Meta
	log      *slog.Logger
	hasSeeds bool
	// fullSize is the number of members that the settings foresee.
	fullSize int
	hold     hold
	// yielding is set while a restored node leaves it to others to found the cluster.
	yielding *atomic.Bool

	// removed is done once the node knows that it is no longer a member.
	removed     context.Context
	markRemoved context.CancelFunc
	announcing  sync.Mutex
	warnOnce    sync.Once
	// manualUpgrade follows auto-upgrade, which can change while the node runs.
	manualUpgrade atomic.Bool
}

func openPresence(file *identity.File, settings *config.Config, network vnet.Network, log *slog.Logger) (*presence, error) {
	state, yielding := file.State(), new(atomic.Bool)
	port, err := transport.Listen(transport.Options{
		Bind: []string{settings.PeerBind}, Port: settings.PeerPort, AdvertiseHost: settings.AdvertiseHost,
		NodeID: state.NodeID, Secret: string(settings.ClusterSecret), Identity: file, Logger: log,
		Timeout: timing{settings.ElectionTimeout}.exchange(), Network: network,
		Note: func() string { return restoreNote(file.State(), yielding.Load()) },
	})
	if err != nil {
		return nil, fmt.Errorf("opening the peer port: %w", err)
	}
	for id, address := range state.Peers {
		port.Remember(id, address)
	}
	host, _, _ := net.SplitHostPort(port.Address())
	p := &presence{
		id: raft.ServerID(state.NodeID), identity: file, port: port, log: log, hasSeeds: len(settings.Join) > 0,
		fullSize: max(settings.BootstrapExpect, len(settings.Join)), hold: hold{kind: ErrOnHold, log: log}, yielding: yielding,
		meta: transport.Meta{
			Name: settings.NodeName, ClientAddress: net.JoinHostPort(host, strconv.Itoa(cmp.Or(settings.Port, settings.TLSPort))),
			Version: version.Version, Expect: settings.BootstrapExpect, NonVoter: settings.NonVoter, Standing: announcedStanding(state, settings.NodeName),
			MaxLevel: level.Max, ManualUpgrade: !settings.AutoUpgrade,
		},
	}
	p.manualUpgrade.Store(p.meta.ManualUpgrade)
	p.removed, p.markRemoved = context.WithCancel(context.Background())
	if state.Standing == identity.Removed {
		p.markRemoved()
	}
	if p.gossip, err = port.Gossip(transport.GossipOptions{Join: settings.Join, Meta: p.meta}); err != nil {
		port.Close()
		return nil, fmt.Errorf("starting gossip: %w", err)
	}
	return p, nil
}

// announce tells the others of the identity as it now stands.
func (p *presence) announce() error {
	p.announcing.Lock()
	defer p.announcing.Unlock()
	meta := p.meta
	meta.Standing = announcedStanding(p.identity.State(), meta.Name)
	meta.ManualUpgrade = p.manualUpgrade.Load()
	return p.gossip.SetMeta(meta)
}

func (p *presence) settingsChanged(settings *config.Config) {
	if manual := !settings.AutoUpgrade; p.manualUpgrade.Swap(manual) != manual {
		_ = p.announce() // it fails only for a card that has grown
	}
}

// livePeers returns the live nodes of this cluster or of none, this one included.
func (p *presence) livePeers() []transport.Peer {
	return slices.DeleteFunc(p.gossip.Peers(), func(peer transport.Peer) bool { return !peer.Alive })
}

// sightings is empty during a hold, which a new member would end.
func (p *presence) sightings() []sighting {
	if p.hold.err() != nil {
		return nil
	}
	var seen []sighting
	for _, peer := range current(p.livePeers()) {
		seen = append(seen, sighting{
			id: raft.ServerID(peer.NodeID), name: peer.Name, address: peer.Address,
			nonVoter: peer.NonVoter, standing: identity.Standing(peer.Standing), maxLevel: peer.MaxLevel,
		})
	}
	return seen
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

// peer returns what gossip has heard of a node, or nothing.
func (p *presence) peer(id raft.ServerID) transport.Peer {
	peers := p.gossip.Peers()
	if at := slices.IndexFunc(peers, func(peer transport.Peer) bool { return peer.NodeID == string(id) }); at >= 0 {
		return peers[at]
	}
	return transport.Peer{}
}

// seated records a committed change of the membership.
func (p *presence) seated(before, after roster) {
	_, wasMember := before.byID(p.id)
	_, isMember := after.byID(p.id)
	var err error
	switch {
	case isMember:
		err = p.remember(after)
	case wasMember:
		err = p.leave()
	}
	if err != nil {
		p.log.Warn("the membership could not be saved; it is still in the Raft log", "error", err)
	}
}

// remember saves the other members' addresses, so that a restart finds them even
// if its seeds are gone or its log is damaged.
func (p *presence) remember(members roster) error {
	peers := map[string]string{}
	for _, seat := range members.where(func(s seat) bool { return s.id != p.id }) {
		peers[string(seat.id)] = seat.address
		p.port.Remember(string(seat.id), seat.address)
	}
	if len(peers) > 0 && !p.hasSeeds {
		p.warnOnce.Do(func() {
			p.log.Warn("other nodes have joined, so give this one the join setting too; with an empty disk it would otherwise start a new cluster")
		})
	}
	state := p.identity.State()
	if state.Standing != identity.Fresh && maps.Equal(state.Peers, peers) {
		return nil
	}
	for id := range state.Peers {
		if _, stays := peers[id]; !stays {
			p.port.Forget(id)
		}
	}
	err := p.identity.Update(func(s *identity.State) {
		s.Peers, s.Founding = peers, nil
		if p.isComplete(members) {
			s.Backup = ""
		}
		if s.Standing == identity.Fresh {
			s.Standing = identity.Joined
		}
	})
	return cmp.Or(err, p.announce())
}

// leave records that this node was removed.
func (p *presence) leave() error {
	defer p.markRemoved()
	err := p.identity.Update(func(s *identity.State) { s.Standing = identity.Removed })
	return cmp.Or(err, p.announce())
}
