// Package vnet is the seam between the peer port and the network, as vfs is between
// the stores and the disk. The fault harness puts a simulated network behind it.
package vnet

import (
	"context"
	"net"
	"net/netip"
)

// Network opens sockets. It is safe for concurrent use.
type Network interface {
	// Listen opens one port for both streams and datagrams. Port 0 picks a free one.
	// The listener's address is a *net.TCPAddr.
	Listen(address netip.AddrPort) (net.Listener, PacketConn, error)
	// Dial opens a stream to host:port. If from is the zero Addr, the network chooses.
	Dial(ctx context.Context, from netip.Addr, address string) (net.Conn, error)
}

// PacketConn is the part of *net.UDPConn that gossip uses.
type PacketConn interface {
	ReadFrom(packet []byte) (int, net.Addr, error)
	WriteToUDPAddrPort(packet []byte, to netip.AddrPort) (int, error)
	LocalAddr() net.Addr
	Close() error
}

// OS is the operating system's TCP and UDP.
type OS struct{}

// Listen implements Network. A wildcard stays within its own family.
func (OS) Listen(address netip.AddrPort) (net.Listener, PacketConn, error) {
	family := "6"
	if address.Addr().Is4() {
		family = "4"
	}
	tcp, err := net.ListenTCP("tcp"+family, net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, nil, err
	}
	udp, err := net.ListenUDP("udp"+family, net.UDPAddrFromAddrPort(tcp.Addr().(*net.TCPAddr).AddrPort()))
	if err != nil {
		tcp.Close()
		return nil, nil, err
	}
	return tcp, udp, nil
}

// Dial implements Network.
func (OS) Dial(ctx context.Context, from netip.Addr, address string) (net.Conn, error) {
	var dialer net.Dialer
	if from.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0))
	}
	return dialer.DialContext(ctx, "tcp", address)
}
