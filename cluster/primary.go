package cluster

import (
	"cmp"
	"net"
	"strconv"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/primary"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
)

// Topology returns what the node tells Sentinel clients.
func (n *Node) Topology() topology.Source { return n.primary }

func (n *Node) newPrimaryTracker() *primary.Tracker {
	return primary.NewTracker(primary.Config{
		Running: n.running, Self: n.local.ID, Addresses: n.sentinelAddresses(), Timing: n.timing, Log: n.log,
		Dial: n.local.Port.Dial, Roster: n.roster, Level: n.machine.Level, Barrier: n.Barrier,
		ClientAddress: n.local.ClientAddress, RequestTimeout: n.timeout.Limit,
		Leader: func() raft.ServerID {
			if route, _ := n.router.Current(); route != nil {
				return route.Leader()
			}
			return ""
		},
		Health: func() primary.Health {
			return primary.Health{Refusing: n.Loading() || n.Stuck() || n.held() != nil || n.local.Removed.Err() != nil, DiskLow: n.space.Low()}
		},
	})
}

// sentinelAddresses returns where Sentinel clients reach this node, or nothing if it has none.
func (n *Node) sentinelAddresses() topology.Addresses {
	s := n.settings()
	if s.SentinelPort == 0 {
		return topology.Addresses{}
	}
	host, _, _ := net.SplitHostPort(n.local.Port.Address())
	at := func(announced, own int) string {
		return net.JoinHostPort(cmp.Or(s.SentinelAnnounceHost, host), strconv.Itoa(cmp.Or(announced, own)))
	}
	clientPort := s.Port
	if s.SentinelUsesTLS() {
		clientPort = s.TLSPort
	}
	return topology.Addresses{Client: at(s.SentinelAnnounceClientPort, clientPort), Sentinel: at(s.SentinelAnnouncePort, s.SentinelPort)}
}
