package simnet

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/vnet"
	"github.com/holdfast-kv/holdfast/jepsen/internal/tick"
)

// backlog is how many streams, and how many datagrams, may wait at a port.
const backlog = 128

// Host is one process's view of the network. It is a vnet.Network.
type Host struct {
	network *Network
	ip      netip.Addr
	dead    bool
}

// Host returns a new process at an address.
func (n *Network) Host(ip netip.Addr) *Host { return &Host{network: n, ip: ip} }

// Kill closes the process's sockets, and lets it open no more.
func (h *Host) Kill() {
	defer h.network.lock()()
	h.dead = true
	for _, p := range h.network.ports {
		if p.host == h {
			p.close()
		}
	}
	for c := range h.network.conns {
		if c.host == h {
			c.close()
		}
	}
}

// Listen implements vnet.Network. Closing either result closes both.
func (h *Host) Listen(address netip.AddrPort) (net.Listener, vnet.PacketConn, error) {
	defer h.network.lock()()
	switch {
	case h.dead:
		return nil, nil, net.ErrClosed
	case address.Addr() != h.ip || address.Port() == 0:
		return nil, nil, syscall.EADDRNOTAVAIL
	case h.network.ports[address] != nil:
		return nil, nil, syscall.EADDRINUSE
	}
	p := &port{host: h, address: address, streams: make(chan *conn, backlog), packets: make(chan packet, backlog), closed: make(chan struct{})}
	h.network.ports[address] = p
	return p, p, nil
}

// Dial implements vnet.Network. The address must be numeric.
func (h *Host) Dial(ctx context.Context, _ netip.Addr, address string) (net.Conn, error) {
	to, err := netip.ParseAddrPort(address)
	if err == nil {
		err = h.roundTrip(ctx, to.Addr())
	}
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: err}
	}
	n := h.network
	defer n.lock()()
	p := n.ports[to]
	if h.dead || p == nil || len(p.streams) == backlog || n.links[Route{h.ip, to.Addr()}].Refused {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}
	}
	from := netip.AddrPortFrom(h.ip, n.ephemeralPort())
	forth, back := newPipe(Route{h.ip, to.Addr()}), newPipe(Route{to.Addr(), h.ip})
	near := &conn{host: h, local: from, remote: to, in: back, out: forth, dialled: true}
	far := &conn{host: p.host, local: to, remote: from, in: forth, out: back}
	n.conns[near], n.conns[far] = struct{}{}, struct{}{}
	p.streams <- far
	return near, nil
}

// roundTrip waits until a packet has got to a host and back.
func (h *Host) roundTrip(ctx context.Context, to netip.Addr) error {
	for n := h.network; ; {
		n.mu.Lock()
		forth, back, changed := n.links[Route{h.ip, to}], n.links[Route{to, h.ip}], n.changed
		n.mu.Unlock()
		var returned <-chan time.Time
		if !forth.Cut && !back.Cut {
			returned, changed = time.After(time.Until(tick.After(forth.Delay+back.Delay))), nil
		}
		select {
		case <-returned:
			return nil
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// port is a net.Listener and a vnet.PacketConn.
type port struct {
	host    *Host
	address netip.AddrPort
	streams chan *conn
	packets chan packet
	closed  chan struct{}
}

type packet struct {
	data []byte
	from net.Addr
}

func (p *port) Addr() net.Addr      { return net.TCPAddrFromAddrPort(p.address) }
func (p *port) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(p.address) }

func (p *port) Accept() (net.Conn, error) {
	select {
	case c := <-p.streams:
		return c, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *port) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case received := <-p.packets:
		return copy(buffer, received.data), received.from, nil
	case <-p.closed:
		return 0, nil, net.ErrClosed
	}
}

func (p *port) WriteToUDPAddrPort(data []byte, to netip.AddrPort) (int, error) {
	n := p.host.network
	defer n.lock()()
	if link, target := n.links[Route{p.host.ip, to.Addr()}], n.ports[to]; !link.Cut && target != nil && !p.host.dead {
		sent := packet{bytes.Clone(data), p.LocalAddr()}
		time.AfterFunc(time.Until(tick.After(link.Delay)), func() {
			select {
			case target.packets <- sent:
			default:
			}
		})
	}
	return len(data), nil
}

func (p *port) Close() error {
	defer p.host.network.lock()()
	p.close()
	return nil
}

func (p *port) close() {
	if ports := p.host.network.ports; ports[p.address] == p {
		delete(ports, p.address)
		close(p.closed)
	}
	for {
		select {
		case unaccepted := <-p.streams:
			unaccepted.close()
		default:
			return
		}
	}
}
