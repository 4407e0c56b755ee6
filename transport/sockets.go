package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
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
	tcp *net.TCPListener
	udp *net.UDPConn
}

// sockets holds at least one socket, all on one port.
type sockets []socket

func openSockets(binds []bind, port int) (sockets, error) {
	for attempt := 1; ; attempt++ {
		all, err := bindAll(binds, port)
		if port != 0 || attempt == freePortAttempts || !errors.Is(err, syscall.EADDRINUSE) {
			return all, err
		}
	}
}

func bindAll(binds []bind, port int) (sockets, error) {
	var all sockets
	for _, b := range binds {
		s, err := openSocket(b.ip, port)
		if b.optional && (errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT)) {
			continue
		}
		if err != nil {
			all.close()
			return nil, err
		}
		all = append(all, s)
		port = all.port()
	}
	if len(all) == 0 {
		return nil, errors.New("none of the bind addresses is available")
	}
	return all, nil
}

func openSocket(ip netip.Addr, port int) (socket, error) {
	family := "6"
	if ip.Is4() {
		family = "4"
	}
	tcp, err := net.ListenTCP("tcp"+family, &net.TCPAddr{IP: ip.AsSlice(), Port: port, Zone: ip.Zone()})
	if err != nil {
		return socket{}, err
	}
	udp, err := net.ListenUDP("udp"+family, net.UDPAddrFromAddrPort(tcp.Addr().(*net.TCPAddr).AddrPort()))
	if err != nil {
		tcp.Close()
		return socket{}, err
	}
	return socket{ip, tcp, udp}, nil
}

func (all sockets) port() int { return all[0].tcp.Addr().(*net.TCPAddr).Port }

func (all sockets) close() {
	for _, s := range all {
		s.tcp.Close()
		s.udp.Close()
	}
}

// dialer dials from the bound address if there is just one, so that firewalls
// see a node's traffic come from where it listens.
func (all sockets) dialer() *net.Dialer {
	if ip := all[0].ip; len(all) == 1 && !ip.IsUnspecified() {
		return &net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))}
	}
	return &net.Dialer{}
}

// packetSource picks the socket from which a packet can reach to.
func (all sockets) packetSource(to netip.Addr) *net.UDPConn {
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
