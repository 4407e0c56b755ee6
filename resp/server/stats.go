package server

import (
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
)

// Stats is what a server has counted since its start or the last CONFIG RESETSTAT.
type Stats struct {
	Clients, BlockedClients          int
	Connections, RejectedConnections int64
	BytesIn, BytesOut                int64
	CallsPerSecond                   int64
	Memory                           heap.Usage
	// Errors counts error replies by their code.
	Errors map[string]int64
	// Commands holds those that have been called, by name.
	Commands []CommandStats
}

// CommandStats is one command's counts and its latency histogram, whose buckets
// double from 1 µs to about 17 s.
type CommandStats = stats.Command

// Stats returns the present figures.
func (s *Server) Stats() Stats {
	errors, _ := s.stats.Errors()
	return Stats{
		Clients: s.clients.len(), BlockedClients: s.blockedClients(),
		Connections: s.stats.Connections.Load(), RejectedConnections: s.stats.RejectedConnections.Load(),
		BytesIn: s.stats.BytesIn.Load(), BytesOut: s.stats.BytesOut.Load(),
		CallsPerSecond: s.stats.CallsPerSecond(), Memory: s.heap.Measure(),
		Errors: errors, Commands: s.stats.Commands(),
	}
}

func (s *Server) blockedClients() int { return s.waiters.Len() + int(s.clients.suspended.Load()) }
