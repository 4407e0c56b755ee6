package transport

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/internal/base/vnet"
)

// freePortAttempts bounds the search for a port that is free for both TCP and UDP.
const freePortAttempts = 16

type bind struct {
	ip       netip.Addr
	optional bool
}

func parseBinds(specs []string) ([]bind, error) {
	if len(specs) == 0 {
		specs = []string{"127.0.0.1"}
	}
	binds := make([]bind, len(specs))
	for i, spec := range specs {
		host, optional := strings.CutPrefix(spec, "-")
		switch host {
		case "*", "":
			host = "0.0.0.0"
		case "::*":
			host = "::"
		}
		resolved, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(host, "0"))
		if err != nil {
			return nil, fmt.Errorf("bind %q: %w", spec, err)
		}
		binds[i] = bind{resolved.AddrPort().Addr().Unmap(), optional}
	}
	return binds, nil
}

func onlyLoopback(binds []bind) bool {
	return !slices.ContainsFunc(binds, func(b bind) bool { return !b.ip.IsLoopback() })
}

func checkHost(host string) error {
	ip, err := netip.ParseAddr(host)
	if ip.IsUnspecified() || err != nil && (len(host) > maxHostLength || strings.ContainsAny(host, ":/ ")) {
		return fmt.Errorf("advertise-host %q must be a host name or a specific IP address, without a port", host)
	}
	return nil
}

// A socket is the peer port on one local address.
type socket struct {
	ip  netip.Addr
	tcp net.Listener
	udp vnet.PacketConn
}

// sockets holds at least one socket, all on one port.
type sockets []socket

func openSockets(network vnet.Network, binds []bind, port int) (sockets, error) {
	if port < 0 || port > math.MaxUint16 {
		return nil, fmt.Errorf("%d is not a port", port)
	}
	for attempt := 1; ; attempt++ {
		all, err := bindAll(network, binds, port)
		if port != 0 || attempt == freePortAttempts || !errors.Is(err, syscall.EADDRINUSE) {
			return all, err
		}
	}
}

func bindAll(network vnet.Network, binds []bind, port int) (sockets, error) {
	var all sockets
	for _, b := range binds {
		tcp, udp, err := network.Listen(netip.AddrPortFrom(b.ip, uint16(port)))
		if b.optional && (errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT)) {
			continue
		}
		if err != nil {
			all.close()
			return nil, err
		}
		all = append(all, socket{b.ip, tcp, udp})
		port = all.port()
	}
	if len(all) == 0 {
		return nil, errors.New("none of the bind addresses is available")
	}
	return all, nil
}

func (all sockets) port() int { return all[0].tcp.Addr().(*net.TCPAddr).Port }

func (all sockets) close() {
	for _, s := range all {
		s.tcp.Close()
		s.udp.Close()
	}
}

// streamSource returns the bound address if there is just one, so that firewalls
// see a node's traffic come from where it listens.
func (all sockets) streamSource() netip.Addr {
	if ip := all[0].ip; len(all) == 1 && !ip.IsUnspecified() {
		return ip
	}
	return netip.Addr{}
}

// packetSource picks the socket from which a packet can reach to.
func (all sockets) packetSource(to netip.Addr) vnet.PacketConn {
	for _, s := range all {
		if s.ip.Is4() == to.Is4() && (s.ip.IsUnspecified() || s.ip.IsLoopback() == to.IsLoopback()) {
			return s.udp
		}
	}
	return all[0].udp
}

// reachableIP guesses the local address at which other machines reach the port.
func (all sockets) reachableIP() netip.Addr {
	var bound, local []netip.Addr
	for _, s := range all {
		bound = append(bound, s.ip)
	}
	interfaces, _ := net.Interfaces() // without them only loopback can be advertised
	for _, i := range interfaces {
		if i.Flags&net.FlagRunning == 0 {
			continue
		}
		addresses, _ := i.Addrs()
		for _, a := range addresses {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil {
				local = append(local, prefix.Addr())
			}
		}
	}
	return pickReachable(bound, local)
}

// pickReachable takes the first bound address that is not loopback, where a
// wildcard stands for the local addresses of its family.
func pickReachable(bound, local []netip.Addr) netip.Addr {
	for _, ip := range bound {
		if ip.IsUnspecified() {
			i := slices.IndexFunc(local, func(l netip.Addr) bool { return l.IsGlobalUnicast() && l.Is4() == ip.Is4() })
			if i >= 0 {
				return local[i]
			}
		} else if !ip.IsLoopback() {
			return ip
		}
	}
	switch bound[0] {
	case netip.IPv4Unspecified():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case netip.IPv6Unspecified():
		return netip.IPv6Loopback()
	}
	return bound[0]
}
