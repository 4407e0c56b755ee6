package transport

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/holdfast-kv/holdfast/internal/base/vnet"
)

// maxPacket is the largest datagram read, in bytes. memberlist sends at most 1,400.
const maxPacket = 4096

// A gossipNetwork lets memberlist use the peer port.
type gossipNetwork struct {
	port    *Transport
	roster  *roster
	packets chan *memberlist.Packet
	streams chan net.Conn
	ctx     context.Context
	cancel  context.CancelFunc
	reading sync.WaitGroup

	mu       sync.Mutex
	answered map[string]string // which node was last found at an ip:port
}

func newGossipNetwork(t *Transport, r *roster) *gossipNetwork {
	n := &gossipNetwork{
		port: t, roster: r, answered: make(map[string]string),
		packets: make(chan *memberlist.Packet), streams: make(chan net.Conn),
	}
	n.ctx, n.cancel = context.WithCancel(t.ctx)
	for _, s := range t.sockets {
		n.reading.Go(func() { n.readPackets(s.udp) })
	}
	return n
}

func (n *gossipNetwork) readPackets(socket vnet.PacketConn) {
	buffer := make([]byte, maxPacket)
	for {
		size, from, err := socket.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || size == 0 {
			continue
		}
		select {
		case n.packets <- &memberlist.Packet{Buf: bytes.Clone(buffer[:size]), From: from, Timestamp: time.Now()}:
		case <-n.ctx.Done():
			return
		}
	}
}

func (n *gossipNetwork) acceptStream(l *link) {
	select {
	case n.streams <- l:
	case <-n.ctx.Done():
		l.Close()
	}
}

func (n *gossipNetwork) PacketCh() <-chan *memberlist.Packet { return n.packets }
func (n *gossipNetwork) StreamCh() <-chan net.Conn           { return n.streams }

// FinalAdvertiseAddr must give an IP address. An advertised host name may not
// resolve yet, or still to our last address, so then packets go to a local one.
// Streams are dialled by the name, and memberlist probes by stream if packets fail.
func (n *gossipNetwork) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	if advertised, err := netip.ParseAddrPort(n.port.address); err == nil {
		return advertised.Addr().AsSlice(), int(advertised.Port()), nil
	}
	return n.port.sockets.reachableIP().AsSlice(), n.port.sockets.port(), nil
}

func (n *gossipNetwork) WriteTo(packet []byte, address string) (time.Time, error) {
	to, err := netip.ParseAddrPort(address)
	if err == nil {
		_, err = n.port.sockets.packetSource(to.Addr()).WriteToUDPAddrPort(packet, to)
	}
	return time.Now(), err
}

func (n *gossipNetwork) WriteToAddress(packet []byte, to memberlist.Address) (time.Time, error) {
	return n.WriteTo(packet, to.Addr)
}

func (n *gossipNetwork) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	if advertised, ok := n.roster.addressOf(to.Name); ok {
		return n.DialTimeout(advertised, timeout)
	}
	return n.DialTimeout(to.Addr, timeout)
}

func (n *gossipNetwork) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(n.ctx, timeout)
	defer cancel()
	l, err := n.port.connect(ctx, address, "", serviceGossip)
	if err != nil {
		if _, logged := errors.AsType[*refusal](err); !logged && n.ctx.Err() == nil {
			n.reportAbsent(address, err)
		}
		return nil, err
	}
	if err := n.ctx.Err(); err != nil { // too late for disconnect to have seen it
		l.Close()
		return nil, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.answered) == maxPeers {
		clear(n.answered) // costs one more join for each address in use
	}
	n.answered[address] = l.peer.Source
	return l, nil
}

// reportAbsent tells why a node is still alone. Once it has company, an absent
// seed is no cause for alarm.
func (n *gossipNetwork) reportAbsent(address string, err error) {
	if len(n.roster.joinTargets()) == 0 && n.port.refusals.due(refusalKey{remote: address}, time.Now()) {
		n.port.logger.Info("waiting for a peer", "address", address, "reason", err)
	}
}

// nodeAt returns the ID of the node that last answered at an address, or "".
func (n *gossipNetwork) nodeAt(address string) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.answered[address]
}

// disconnect ends gossip's dials and streams for good.
func (n *gossipNetwork) disconnect() {
	n.cancel()
	n.port.links.closeIf(func(l *link) bool { return Service(l.peer.Service) == serviceGossip })
}

func (n *gossipNetwork) Shutdown() error {
	n.disconnect()
	for _, s := range n.port.sockets {
		s.udp.Close()
	}
	n.reading.Wait()
	return nil
}
