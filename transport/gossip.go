package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"math"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/holdfast-kv/holdfast/internal/base/fault"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

const (
	// fullSyncInterval is how often a node swaps its whole view with one peer, which
	// is how news travels where UDP is blocked.
	fullSyncInterval = 5 * time.Second
	// farewellTime is the longest that Close spends on telling peers.
	farewellTime = 100 * time.Millisecond
	// dontWait makes memberlist queue a broadcast and return; zero would wait for ever.
	dontWait = time.Nanosecond
)

// Meta is what a node tells the others about itself. Together with the node's
// address it must fit in about 430 bytes.
type Meta struct {
	NodeID, ClusterID            string // filled in by the Transport
	Name, ClientAddress, Version string
	Expect                       int // bootstrap-expect
	NonVoter                     bool
	Standing                     string      // whether it is yet, or still, a member
	MaxLevel                     level.Level // 0 from the first release
	ManualUpgrade                bool        // auto-upgrade is off
}

// A Peer is a node that gossip has heard of.
type Peer struct {
	Meta
	Address string    // of its peer port
	Started time.Time // when its process began to gossip, by its own clock
	Alive   bool      // false once it has left, or failed probes for some seconds
}

// GossipOptions configure Gossip.
type GossipOptions struct {
	// Join lists host:port seeds. They may be down, not resolve yet, resolve to
	// several nodes, or include this one.
	Join []string
	Meta Meta
}

// Gossip finds the cluster's nodes and keeps the Transport's addresses current.
// It says who is reachable, never who is a member.
type Gossip struct {
	port    *Transport
	started time.Time
	roster  *roster
	network *gossipNetwork
	list    *memberlist.Memberlist
	wake    chan struct{} // asks for a round of upkeep now

	stopUpkeep context.CancelFunc
	upkeep     sync.WaitGroup

	mu     sync.Mutex
	meta   Meta
	closed bool
}

// Gossip starts gossiping, once in a Transport's life. It does not wait for the seeds.
func (t *Transport) Gossip(o GossipOptions) (*Gossip, error) {
	for _, seed := range o.Join {
		if _, _, err := net.SplitHostPort(seed); err != nil {
			return nil, fmt.Errorf("join: %w", err)
		}
	}
	g := &Gossip{port: t, started: fault.Now().Round(0), meta: o.Meta, wake: make(chan struct{}, 1)}
	if err := g.checkMeta(o.Meta); err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() != nil {
		return nil, ErrClosed
	}
	if t.gossip != nil {
		return nil, errors.New("gossip has been started before")
	}
	g.roster = newRoster(t, g.wake)
	g.roster.setCard(wire.AppendCard(nil, g.card(o.Meta)))
	g.network = newGossipNetwork(t, g.roster)
	var err error
	if g.list, err = memberlist.Create(g.config()); err != nil {
		return nil, fmt.Errorf("start gossip: %w", err)
	}
	t.gossip, t.services[serviceGossip] = g, g.network.acceptStream

	var ctx context.Context
	ctx, g.stopUpkeep = context.WithCancel(t.ctx)
	g.upkeep.Go(func() { g.keepUp(ctx, newJoiner(g, o.Join)) })
	return g, nil
}

func (g *Gossip) config() *memberlist.Config {
	c := memberlist.DefaultLANConfig()
	c.Name = g.roster.self
	c.Transport = g.network
	c.Delegate, c.Events, c.Alive = g.roster, g.roster, g.roster
	c.TCPTimeout = g.port.timeout
	c.PushPullInterval = fullSyncInterval
	c.EnableCompression = false // messages are small, and a hostile one could expand
	c.Logger = log.New(debugWriter{g.port.logger}, "", 0)
	if g.port.keys != nil {
		c.SecretKey = g.port.keys.gossip
	}
	return c
}

func (g *Gossip) card(m Meta) wire.Card {
	return wire.Card{
		NodeID: g.port.nodeID, ClusterID: g.port.identity.ClusterID(), Address: g.port.address, Started: g.started,
		Name: m.Name, ClientAddress: m.ClientAddress, Version: m.Version, Expect: m.Expect, NonVoter: m.NonVoter, Standing: m.Standing,
		MaxLevel: uint8(m.MaxLevel), ManualUpgrade: m.ManualUpgrade,
	}
}

// checkMeta leaves room for a cluster ID to come: memberlist panics on meta that is too large.
func (g *Gossip) checkMeta(m Meta) error {
	if m.Expect < 0 || m.Expect > math.MaxInt32 {
		return fmt.Errorf("bootstrap-expect %d is out of range", m.Expect)
	}
	card := g.card(m)
	room := max(maxIDLength-len(card.ClusterID), 0)
	if excess := len(wire.AppendCard(nil, card)) + room - memberlist.MetaMaxSize; excess > 0 {
		return fmt.Errorf("node-name and advertise-host are together %d bytes too long for gossip", excess)
	}
	return nil
}

// SetMeta announces m, along with the Identity's present cluster ID. It does not
// wait for the network.
func (g *Gossip) SetMeta(m Meta) error {
	if err := g.checkMeta(m); err != nil {
		return err
	}
	g.mu.Lock()
	g.meta = m
	g.mu.Unlock()
	g.announce()
	return nil
}

// announce broadcasts this node's card if it has changed.
func (g *Gossip) announce() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed && g.roster.setCard(wire.AppendCard(nil, g.card(g.meta))) {
		_ = g.list.UpdateNode(dontWait) // its only error is that we did not wait
	}
}

// Peers returns one record for each node ID, this node's too, in order of ID.
// Nodes of other clusters are left out; nodes without a cluster are not.
func (g *Gossip) Peers() []Peer { return g.roster.peers() }

// Close tells the peers that are quick to reach that this node is leaving, and
// stops gossiping.
func (g *Gossip) Close() error {
	g.stopUpkeep()
	g.upkeep.Wait()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return nil
	}
	g.closed = true

	// The broadcast would wait for the next gossip tick, so push the news instead.
	_ = g.list.Leave(dontWait)
	deadline := time.AfterFunc(farewellTime, g.network.disconnect)
	defer deadline.Stop()
	var farewells sync.WaitGroup
	for _, target := range g.roster.joinTargets() {
		farewells.Go(func() { _, _ = g.list.Join([]string{target}) }) // the others find out by probing
	}
	farewells.Wait()
	return g.list.Shutdown()
}

// signal makes a channel of capacity one ready.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// debugWriter takes memberlist's log, which calls every lost packet an error.
// What an operator needs is logged by the handshake, the network and the roster.
type debugWriter struct{ logger *slog.Logger }

func (w debugWriter) Write(line []byte) (int, error) {
	w.logger.Debug("gossip", "detail", string(bytes.TrimSpace(line)))
	return len(line), nil
}
