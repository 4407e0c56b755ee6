package info

import "github.com/holdfast-kv/holdfast/internal/base/traffic"

// Traffic returns the figures for metrics and the status page.
func (s *Sources) Traffic() traffic.Stats {
	errors, _ := s.Stats.Errors()
	memory := s.Heap.Measure()
	return traffic.Stats{
		Clients: s.Clients.Len(), BlockedClients: s.BlockedClients(),
		Connections: s.Stats.Connections.Load(), RejectedConnections: s.Stats.RejectedConnections.Load(),
		BytesIn: s.Stats.BytesIn.Load(), BytesOut: s.Stats.BytesOut.Load(),
		CallsPerSecond: s.Stats.CallsPerSecond(), LiveBytes: memory.Live, ResidentBytes: memory.Resident,
		Errors: errors, Commands: s.Stats.Commands(),
	}
}

// BlockedClients counts the clients that wait, for whatever reason.
func (s *Sources) BlockedClients() int { return s.Waiters.Len() + s.Clients.Suspended() }
