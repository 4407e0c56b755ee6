package transport

import (
	"bytes"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/memberlist"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

var errForeignNode = errors.New("the node belongs to another cluster")

// The roster is our copy of memberlist's view, and its delegate. memberlist calls
// it with its own lock held, so the roster never calls back.
//
// memberlist knows processes. After a restart two of them stand for one node
// until the old one is found dead; the roster picks between them.
type roster struct {
	port *Transport
	self string          // memberlist's name for this process
	lost chan<- struct{} // signalled when a process is gone

	mu        sync.Mutex
	card      []byte
	processes map[string]process // by memberlist's name
}

type process struct {
	Peer
	ipPort string // memberlist's idea of its address
}

func newRoster(t *Transport, lost chan<- struct{}) *roster {
	return &roster{
		// memberlist refuses a known name at a new address, so each process has its own.
		self: t.nodeID + "@" + rand.Text()[:8],
		port: t, lost: lost, processes: make(map[string]process),
	}
}

// olderThan puts life before start times, since a clock may be set back between two starts.
func (p process) olderThan(q process) bool {
	if p.Alive != q.Alive {
		return q.Alive
	}
	return p.Started.Before(q.Started)
}

// setCard reports whether this node's card has changed.
func (r *roster) setCard(card []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	changed := !bytes.Equal(r.card, card)
	r.card = card
	return changed
}

// current returns the process that stands for each node ID. The caller holds r.mu.
func (r *roster) current() map[string]process {
	nodes := make(map[string]process)
	for _, p := range r.processes {
		if other, ok := nodes[p.NodeID]; !ok || other.olderThan(p) {
			nodes[p.NodeID] = p
		}
	}
	return nodes
}

func (r *roster) peers() []Peer {
	cluster := r.port.identity.ClusterID()
	r.mu.Lock()
	defer r.mu.Unlock()
	var peers []Peer
	for _, p := range r.current() {
		if !foreign(cluster, p.ClusterID) {
			peers = append(peers, p.Peer)
		}
	}
	slices.SortFunc(peers, func(p, q Peer) int { return strings.Compare(p.NodeID, q.NodeID) })
	return peers
}

// addressOf returns the advertised address of the process that memberlist calls name.
func (r *roster) addressOf(name string) (string, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p, ok := r.processes[name]
	return p.Address, ok
}

// joinTargets lists the other live processes in the form that memberlist's Join takes.
func (r *roster) joinTargets() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var targets []string
	for name, p := range r.processes {
		if p.Alive && p.NodeID != r.port.nodeID {
			targets = append(targets, name+"/"+p.ipPort)
		}
	}
	return targets
}

func (r *roster) update(node *memberlist.Node, alive bool) {
	c, err := wire.ParseCard(node.Meta)
	if err != nil {
		return // NotifyAlive admits no such node
	}
	if c.NodeID == r.port.nodeID && node.Name != r.self {
		return // our own past
	}
	meta := Meta{
		NodeID: c.NodeID, ClusterID: c.ClusterID, Name: c.Name,
		ClientAddress: c.ClientAddress, Version: c.Version, Expect: c.Expect, NonVoter: c.NonVoter, Standing: c.Standing,
		MaxLevel: level.Level(c.MaxLevel), ManualUpgrade: c.ManualUpgrade,
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, known := r.processes[node.Name]; !known && !alive {
		return
	}
	before := r.current()[c.NodeID]
	r.processes[node.Name] = process{Peer{meta, c.Address, c.Started, alive}, node.Address()}
	after := r.current()[c.NodeID]
	maps.DeleteFunc(r.processes, func(_ string, p process) bool { return p.NodeID == c.NodeID && !p.Alive && p != after })
	if len(r.processes) > maxPeers {
		dropLeast(r.processes, process.olderThan)
	}
	if after != before && c.NodeID != r.port.nodeID {
		r.noteChange(before.Peer, after.Peer)
	}
}

func (r *roster) noteChange(before, after Peer) {
	if !after.Alive {
		r.port.logger.Info("peer is gone", "name", after.Name, "id", after.NodeID)
		signal(r.lost)
		return
	}
	r.port.learn(after.NodeID, after.Address)
	if !before.Alive || before.Address != after.Address {
		r.port.logger.Info("peer is up", "name", after.Name, "id", after.NodeID, "address", after.Address)
	}
}

// NotifyAlive keeps out nodes of other clusters, which the handshake alone cannot:
// news of them also comes by UDP, and through nodes that have no cluster yet.
func (r *roster) NotifyAlive(node *memberlist.Node) error {
	card, err := wire.ParseCard(node.Meta)
	if err != nil || !foreign(r.port.identity.ClusterID(), card.ClusterID) {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.processes, node.Name) // it may be known from before it chose its cluster
	return errForeignNode
}

func (r *roster) NotifyJoin(node *memberlist.Node)   { r.update(node, true) }
func (r *roster) NotifyUpdate(node *memberlist.Node) { r.update(node, true) }
func (r *roster) NotifyLeave(node *memberlist.Node)  { r.update(node, false) }

func (r *roster) NodeMeta(int) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.card
}

// The rest of memberlist.Delegate is for user messages and state, and we have none.

func (*roster) NotifyMsg([]byte)                {}
func (*roster) GetBroadcasts(int, int) [][]byte { return nil }
func (*roster) LocalState(bool) []byte          { return nil }
func (*roster) MergeRemoteState([]byte, bool)   {}
