// Package simnet is a network in memory, whose links can be cut, slowed and refused in
// each direction. It waits only on timers and channels, so it runs in simulated time.
//
// A cut is a black hole. Datagrams vanish, and a stream's bytes wait for the link to
// heal. As with TCP's retransmissions, each stream then resumes at a moment of its own.
// Nothing pushes back on a writer: the protocols that use it bound what is in flight.
package simnet

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/tick"
)

// Route is one direction of the path between two hosts.
type Route struct{ From, To netip.Addr }

// Link is the state of a Route. The zero Link delivers at once.
type Link struct {
	// Delay is what a delivery takes on average.
	Delay time.Duration
	Cut   bool
	// Refused breaks the streams that From has dialled to To, and each new one.
	Refused bool
}

// Network joins hosts. It is safe for concurrent use.
type Network struct {
	retransmission time.Duration

	mu       sync.Mutex // guards everything in the package
	links    map[Route]Link
	changed  chan struct{} // closed and replaced when links changes
	ports    map[netip.AddrPort]*port
	conns    map[*conn]struct{}
	held     map[*pipe]struct{} // those with bytes that wait behind a cut
	lastPort uint16
}

// New returns a network on which a stream resumes within retransmission of a cut's end.
func New(retransmission time.Duration) *Network {
	return &Network{
		retransmission: retransmission, changed: make(chan struct{}),
		ports: map[netip.AddrPort]*port{}, conns: map[*conn]struct{}{}, held: map[*pipe]struct{}{},
	}
}

func (n *Network) lock() (unlock func()) {
	n.mu.Lock()
	return n.mu.Unlock
}

// SetLinks replaces the state of every route.
func (n *Network) SetLinks(links map[Route]Link) {
	defer n.lock()()
	n.links = maps.Clone(links)
	close(n.changed)
	n.changed = make(chan struct{})
	for c := range n.conns {
		if c.dialled && links[c.out.route].Refused {
			c.close()
		}
	}
	for p := range n.held {
		if link := links[p.route]; !link.Cut {
			p.release(tick.After(link.Delay + rand.N(n.retransmission+1)))
			delete(n.held, p)
		}
	}
}

// ephemeralPort returns a port number for the near end of a stream.
func (n *Network) ephemeralPort() uint16 {
	const first = 1 << 15
	n.lastPort++
	return first | n.lastPort
}
