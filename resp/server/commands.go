package server

import (
	"maps"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/admin"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// handlers gives each family of the node's own commands what it needs.
func (s *Server) handlers(o Options, proposer admin.Proposer) clients.Handlers {
	commands := admin.Commands(func() *command.Table { return fsm.Commands().At(o.Machine.Level()) })
	resetStats := func() {
		s.stats.Reset()
		o.Machine.ResetStats()
		o.Replication.ResetCounts()
	}
	all := admin.Unsupported()
	for _, family := range []interface{ Handlers() clients.Handlers }{
		commands, s.info, s.replicas,
		admin.ACL{Access: s.access, Denials: &s.access.Denials, Proposer: proposer, Commands: commands},
		admin.Backup{Files: o.Cluster, CheckAgain: s.access.CheckAgain, Stopping: s.stopping},
		admin.Clients{Registry: s.clients, Waiters: s.waiters, Users: s.access.Users},
		admin.Config{Store: o.Config, Certificates: &s.certificates, Heap: &s.heap, Proposer: proposer, Level: o.Machine.Level, ResetStats: resetStats},
		admin.Debug{Config: o.Config, Log: o.Logger, Proposer: proposer, Level: o.Machine.Level, Stopping: s.stopping},
		admin.Latency{Commands: s.stats.Commands, Events: &s.latency},
		admin.Lolwut{Version: o.Version, Level: o.Machine.Level},
		admin.Memory{Heap: &s.heap, Stats: o.Machine.Stats},
		admin.Persistence{Files: o.Cluster, Stopping: s.stopping},
		admin.Raft{Cluster: o.Cluster, Audits: o.Audits, Levels: o.Levels, Report: o.Report},
		admin.Ready{Barrier: s.access.Barrier, Status: s.info.Status, Level: o.Machine.Level, Stopping: s.stopping},
		admin.Shutdown{Files: o.Cluster, Stop: o.Shutdown, Log: o.Logger, Stopping: s.stopping},
		admin.Trace{Slowlog: &s.slowlog, Monitors: &s.monitors},
		admin.Wait{AppliedIndex: func() uint64 { return o.Machine.Position().Index }, Copies: o.Copies, Stopping: s.stopping},
	} {
		maps.Copy(all, family.Handlers())
	}
	if o.Cluster == nil {
		for _, name := range []string{
			"backup", "bgrewriteaof", "bgsave", "lastsave", "psync", "save", "sync",
			"raft|members", "raft|remove", "raft|status", "raft|transfer", "raft|verify",
		} {
			all[name] = clients.Refuse(admin.ErrNotClustered)
		}
	}
	return all
}
