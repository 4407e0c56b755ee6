package transport

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

func gossip(t *testing.T, n node, seeds ...string) *Gossip {
	t.Helper()
	g, err := n.Gossip(GossipOptions{Join: seeds, Meta: Meta{Name: "name-" + n.nodeID}})
	must(t, err)
	return g
}

func peerOf(g *Gossip, nodeID string) Peer {
	peers := g.Peers()
	if i := slices.IndexFunc(peers, func(p Peer) bool { return p.NodeID == nodeID }); i >= 0 {
		return peers[i]
	}
	return Peer{}
}

// meet waits until each node sees all of them alive, at their present addresses.
func meet(t *testing.T, nodes ...node) {
	t.Helper()
	for _, n := range nodes {
		for _, other := range nodes {
			eventually(t, n.nodeID+" sees "+other.nodeID, func() bool {
				p := peerOf(n.gossip, other.nodeID)
				return p.Alive && p.Address == other.Address()
			})
		}
	}
}

// crash stops a node without a farewell.
func crash(n node) {
	n.gossip.network.disconnect()
	n.Close()
}

func TestLateSeedMetaAndFarewell(t *testing.T) {
	t.Parallel()
	home := Options{NodeID: "b", Bind: []string{"127.0.2.1"}}
	absent := listen(t, home)
	must(t, absent.Close())
	a := listen(t, Options{NodeID: "a", AdvertiseHost: "localhost"})
	g := gossip(t, a, a.Address(), absent.Address())
	eventually(t, "a says why it is alone", func() bool { return a.log.count("waiting for a peer") > 0 })

	home.Port = absent.sockets.port()
	b := listen(t, home)
	gossip(t, b)
	meet(t, a, b)
	if address, _ := b.book.lookup("a"); !strings.HasPrefix(address, "localhost:") {
		t.Errorf("b dials a at %q", address)
	}

	want := Meta{NodeID: "b", ClusterID: "blue", Name: "n", ClientAddress: "c", Version: "v", Expect: 3, NonVoter: true, Standing: "s"}
	must(t, b.gossip.SetMeta(want))
	eventually(t, "a has b's new meta", func() bool { return peerOf(g, "b").Meta == want })
	must(t, b.Close())
	eventually(t, "a sees b gone", func() bool { return !peerOf(g, "b").Alive })
	if got := peerOf(g, "b").Meta; got != want {
		t.Errorf("the departed peer's record is %+v", got)
	}
}

func TestNodesSwapAddresses(t *testing.T) {
	t.Parallel()
	start := func(id, ip string, port int) node {
		return listen(t, Options{NodeID: id, Bind: []string{ip}, Port: port})
	}
	a, b, c := start("a", "127.0.3.1", 0), start("b", "127.0.3.2", 0), start("c", "127.0.3.3", 0)
	for _, n := range []node{a, b, c} {
		gossip(t, n, a.Address())
	}
	meet(t, a, b, c)
	before := peerOf(a.gossip, "b").Started
	crash(b)
	crash(c)

	b2, c2 := start("b", "127.0.3.3", c.sockets.port()), start("c", "127.0.3.2", b.sockets.port())
	for _, n := range []node{b2, c2} { // no seeds, and each remembers its own new address as the other's
		for _, old := range []node{a, b, c} {
			n.Remember(old.nodeID, old.Address())
		}
		gossip(t, n)
	}
	meet(t, a, b2, c2)
	for _, from := range []node{a, b2} {
		_, err := from.Dial(t.Context(), "c", echo)
		must(t, err)
	}
	if peers := a.gossip.Peers(); len(peers) != 3 || !peers[1].Started.After(before) {
		t.Errorf("peers = %+v", peers)
	}
}

// The nodes advertise addresses where nobody gossips, so only the seed leads from one to the other.
func TestPeersDeclaredDeadAreJoinedAgain(t *testing.T) {
	t.Parallel()
	a := listen(t, Options{NodeID: "a", Bind: []string{"127.0.4.1"}, AdvertiseHost: "127.0.4.3", Timeout: time.Second})
	b := listen(t, Options{NodeID: "b", Bind: []string{"127.0.4.2"}, AdvertiseHost: "127.0.4.4", Timeout: time.Second})
	listen(t, Options{NodeID: "mute", Bind: []string{"127.0.4.3"}, Port: a.sockets.port()})
	listen(t, Options{NodeID: "mute", Bind: []string{"127.0.4.4"}, Port: b.sockets.port()})
	gossip(t, a)
	gossip(t, b, "127.0.4.1:"+strconv.Itoa(a.sockets.port()))
	eventually(t, "b loses a and finds it again", func() bool { return b.log.count("peer is up") >= 2 })
}

func TestClustersDoNotMergeThroughAFreshNode(t *testing.T) {
	t.Parallel()
	blue := listen(t, Options{NodeID: "blue"})
	red := listen(t, Options{NodeID: "red", Identity: inCluster("red")})
	fresh := listen(t, Options{NodeID: "fresh", Identity: inCluster("")})
	gossip(t, blue)
	gossip(t, red)
	gossip(t, fresh, blue.Address(), red.Address())
	meet(t, blue, fresh)
	meet(t, red, fresh)
	for _, n := range []node{blue, red} { // each gets fresh's whole view
		_, err := n.gossip.list.Join([]string{fresh.Address()})
		must(t, err)
		if members := n.gossip.list.NumMembers(); members != 2 {
			t.Errorf("%s gossips with %d members", n.nodeID, members)
		}
	}

	fresh.Raft(acknowledge)
	must(t, appendTo(blue.Raft(nil), "fresh"))
	eventually(t, "blue hears of the adoption", func() bool { return peerOf(blue.gossip, "fresh").ClusterID == "blue" })
	if p := peerOf(fresh.gossip, "red"); p != (Peer{}) {
		t.Errorf("fresh still lists %+v", p)
	}
}

func TestPacketsNeedTheSecret(t *testing.T) {
	t.Parallel()
	a, b := pair(t, Options{Secret: "one"}, Options{Secret: "one"})
	c := listen(t, Options{NodeID: "c"})
	target := gossip(t, b).roster.self
	ping := func(from *Gossip) error {
		_, err := from.list.Ping(target, b.sockets[0].udp.LocalAddr())
		return err
	}
	stranger, friend := gossip(t, c), gossip(t, a)
	eventually(t, "a peer's ping is answered", func() bool { return ping(friend) == nil })
	if ping(stranger) == nil {
		t.Error("a ping without the secret was answered")
	}
}

func TestLargestMetaLeavesRoomForTheClusterID(t *testing.T) {
	identity := inCluster("")
	g := gossip(t, listen(t, Options{NodeID: "a", Identity: identity}))
	meta := Meta{Name: strings.Repeat("n", memberlist.MetaMaxSize)}
	for g.SetMeta(meta) != nil {
		meta.Name = meta.Name[1:]
	}
	must(t, identity.Adopt(strings.Repeat("c", maxIDLength)))
	must(t, g.SetMeta(meta))
	if size := len(g.roster.NodeMeta(0)); size != memberlist.MetaMaxSize || peerOf(g, "a").Name != meta.Name {
		t.Errorf("the largest meta has %d bytes", size)
	}
}

func TestRosterPicksTheLiveProcessAndStaysBounded(t *testing.T) {
	a := listen(t, Options{NodeID: "a"})
	r := newRoster(a.Transport, make(chan struct{}, 1))
	process := func(id, address string, started int64) *memberlist.Node {
		card := wire.Card{NodeID: id, Address: address, Started: time.Unix(started, 0)}
		return &memberlist.Node{Name: id + address, Addr: net.IPv6loopback, Meta: wire.AppendCard(nil, card)}
	}
	old, setBack := process("b", "old", 9000), process("b", "new", 8000)
	r.NotifyJoin(old)
	r.NotifyJoin(setBack)
	r.NotifyLeave(old)
	r.NotifyJoin(process("a", "our own past", 1))
	if address, _ := a.book.lookup("b"); address != "new" || len(r.peers()) != 1 || !r.peers()[0].Alive {
		t.Errorf("dialling %q, peers %+v", address, r.peers())
	}
	for i := range maxPeers {
		wiped := process("wiped"+strconv.Itoa(i), "", int64(i))
		r.NotifyJoin(wiped)
		r.NotifyLeave(wiped)
	}
	if peers := r.peers(); len(peers) != maxPeers || peers[0].NodeID != "b" {
		t.Errorf("%d peers, the first %q", len(peers), peers[0].NodeID)
	}
}
