package testbed

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Network carries a cluster's peer traffic, and can cut, slow or refuse each
// direction of each link.
//
// Each node advertises the address of a proxy instead of its own, and dials from
// its own, so a proxy knows both ends of whatever it receives. A cut is a black
// hole: nothing is refused or reset. Datagrams vanish, and bytes on a stream wait
// for the link to heal, as they would in TCP's retransmission queue.
type Network struct {
	ctx     context.Context // ends at close
	cancel  context.CancelFunc
	workers sync.WaitGroup
	tap     atomic.Pointer[func([]byte)]

	mu      sync.Mutex
	proxies map[netip.Addr]*proxy // by the node's own address
	links   map[route]link
	changed chan struct{}          // closed and replaced when links changes
	streams map[*net.TCPConn]route // the open ones, by the way that they were dialled
}

type route struct{ from, to *Node }

type link struct {
	cut, refused bool
	delay        time.Duration
}

func newNetwork() *Network {
	ctx, cancel := context.WithCancel(context.Background())
	return &Network{
		ctx: ctx, cancel: cancel, changed: make(chan struct{}),
		proxies: map[netip.Addr]*proxy{}, links: map[route]link{}, streams: map[*net.TCPConn]route{},
	}
}

// Tap shows see each piece of a stream and each datagram from now on. It is
// called concurrently, and must not keep the bytes.
func (w *Network) Tap(see func([]byte)) { w.tap.Store(&see) }

func (w *Network) overhear(data []byte) {
	if see := w.tap.Load(); see != nil {
		(*see)(data)
	}
}

// CutOneWay stops what from sends to to. The other direction still flows.
func (w *Network) CutOneWay(from, to *Node) {
	w.alter(route{from, to}, func(l *link) { l.cut = true })
}

// Isolate cuts the given nodes off from all others, but not from each other.
func (w *Network) Isolate(group ...*Node) {
	w.update(func() {
		for _, outside := range w.proxies {
			if slices.Contains(group, outside.node) {
				continue
			}
			for _, inside := range group {
				w.links[route{inside, outside.node}] = link{cut: true}
				w.links[route{outside.node, inside}] = link{cut: true}
			}
		}
	})
}

// Slow delays what from sends to to.
func (w *Network) Slow(from, to *Node, delay time.Duration) {
	w.alter(route{from, to}, func(l *link) { l.delay = delay })
}

// Refuse breaks the streams that from has dialled to to, and each new one.
// Those that to dials still flow both ways.
func (w *Network) Refuse(from, to *Node) {
	w.alter(route{from, to}, func(l *link) {
		l.refused = true
		for conn, dialled := range w.streams {
			if dialled == (route{from, to}) {
				conn.Close()
			}
		}
	})
}

// Heal undoes every cut, delay and refusal.
func (w *Network) Heal() { w.update(func() { clear(w.links) }) }

// admit reports whether a stream dialled on r may open. If so, it must be forgotten later.
func (w *Network) admit(conn *net.TCPConn, r route) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.links[r].refused {
		return false
	}
	w.streams[conn] = r
	return true
}

func (w *Network) forget(conn *net.TCPConn) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.streams, conn)
}

func (w *Network) alter(r route, change func(*link)) {
	w.update(func() {
		state := w.links[r]
		change(&state)
		w.links[r] = state
	})
}

func (w *Network) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	close(w.changed)
	w.changed = make(chan struct{})
}

func (w *Network) link(r route) (state link, changed <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.links[r], w.changed
}

// await waits until something sent on r at the given time may arrive. It
// returns false if the network closes first.
func (w *Network) await(r route, sent time.Time) bool {
	for {
		state, changed := w.link(r)
		var due <-chan time.Time
		if !state.cut {
			remaining := time.Until(sent.Add(state.delay))
			if remaining <= 0 {
				return true
			}
			due = time.After(remaining)
		}
		select {
		case <-due:
		case <-changed:
		case <-w.ctx.Done():
			return false
		}
	}
}

// sender returns the proxy of the node at addr, or nil for a stranger.
func (w *Network) sender(addr netip.AddrPort) *proxy {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.proxies[addr.Addr().Unmap()]
}

func (w *Network) close() {
	w.cancel()
	w.workers.Wait()
}
