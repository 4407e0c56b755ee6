package stage

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/simnet"
)

// useSimulation gives the nodes loopback addresses, which need no secret, on a network
// of their own. The clients' links have no delay and no faults, but those between
// proxies and nodes do.
func (s *Stage) useSimulation(options Options) error {
	scratch, err := os.MkdirTemp("", "simulation")
	if err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, func() error { return os.RemoveAll(scratch) })

	network, last := simnet.New(s.ElectionTimeout/2), netip.MustParseAddr("127.0.0.1")
	clients, address := network.Host(last), map[*Node]netip.Addr{}
	var join []string
	for _, n := range s.All() {
		last = last.Next()
		address[n], join = last, append(join, netip.AddrPortFrom(last, testbed.PeerPort).String())
	}
	for _, n := range s.All() {
		n.Dir, n.Disk = filepath.Join(scratch, n.Name), disk.New()
		n.Endpoint = testbed.Endpoint{Host: address[n].String(), Port: testbed.ClientPort, Network: clients}
		flags := []string{
			"--node-name", n.Name, "--dir", n.Dir, "--bind", n.Host, "--port", strconv.Itoa(n.Port),
			"--peer-port", strconv.Itoa(testbed.PeerPort), "--join", strings.Join(join[:len(s.Nodes)], ","),
		}
		if options.FirstLevel {
			flags = append(flags, "--auto-upgrade", "no")
		}
		if n != s.Spare {
			flags = append(flags, "--bootstrap-expect", strconv.Itoa(len(s.Nodes)))
		}
		log, err := os.Create(n.LogPath)
		if err = errors.Join(err, os.Mkdir(n.Dir, 0o700)); err != nil {
			return err
		}
		n.machine = &simulated{node: n, network: network, flags: slices.Concat(flags, options.Flags), log: log}
		s.cleanups = append(s.cleanups, func() error {
			n.Kill()
			return log.Close()
		})
	}
	for _, p := range s.Proxies {
		last = last.Next()
		address[p], p.Endpoint = last, testbed.Endpoint{Host: last.String(), Port: testbed.ClientPort, Network: clients}
		log, err := os.Create(p.LogPath)
		if err != nil {
			return err
		}
		p.machine = &simulatedProxy{address: netip.AddrPortFrom(last, testbed.ClientPort), network: network, nodes: s.addresses((*Node).Addr), log: log}
		s.cleanups = append(s.cleanups, func() error {
			p.Kill()
			return log.Close()
		})
	}
	s.network.links = append(s.network.links, Between(s.Proxies, s.All())...)
	s.network.apply = func(conditions map[Link]condition) error {
		links := map[simnet.Route]simnet.Link{}
		for link, c := range conditions {
			links[simnet.Route{From: address[link.From], To: address[link.To]}] = simnet.Link{Delay: c.delay, Cut: c.cut, Refused: c.refused}
		}
		network.SetLinks(links)
		return nil
	}
	return nil
}
