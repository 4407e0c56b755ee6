// Package listen opens a port as the bind setting says.
package listen

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"syscall"

	"github.com/holdfast-kv/holdfast/internal/base/config"
)

// On opens a TCP port on every address, or on none. Port 0 is off.
func On(addresses []config.BindAddress, port int, log *slog.Logger) (bound []net.Listener, err error) {
	if port == 0 {
		return nil, nil
	}
	for _, address := range addresses {
		listener, err := net.Listen(network(address.Host), net.JoinHostPort(address.Host, strconv.Itoa(port)))
		switch {
		case err == nil:
			bound = append(bound, listener)
		case address.Optional && !errors.Is(err, syscall.EADDRINUSE):
			log.Warn("skipping an optional bind address", "error", err)
		default:
			for _, listener := range bound {
				listener.Close()
			}
			return nil, err
		}
	}
	if len(bound) == 0 {
		return nil, errors.New("this host has none of the bind addresses")
	}
	return bound, nil
}

// network keeps a wildcard to its own family, so that both can be bound.
func network(host string) string {
	switch ip, err := netip.ParseAddr(host); {
	case err != nil:
		return "tcp"
	case ip.Is4():
		return "tcp4"
	}
	return "tcp6"
}
