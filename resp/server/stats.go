package server

import "github.com/holdfast-kv/holdfast/internal/base/traffic"

// Stats returns the present figures.
func (s *Server) Stats() traffic.Stats {
	errors, _ := s.stats.Errors()
	memory := s.heap.Measure()
	return traffic.Stats{
		Clients: s.clients.len(), BlockedClients: s.blockedClients(),
		Connections: s.stats.Connections.Load(), RejectedConnections: s.stats.RejectedConnections.Load(),
		BytesIn: s.stats.BytesIn.Load(), BytesOut: s.stats.BytesOut.Load(),
		CallsPerSecond: s.stats.CallsPerSecond(), LiveBytes: memory.Live, ResidentBytes: memory.Resident,
		Errors: errors, Commands: s.stats.Commands(),
	}
}

func (s *Server) blockedClients() int { return s.waiters.Len() + int(s.clients.suspended.Load()) }
