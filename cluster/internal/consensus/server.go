package consensus

import (
	"context"
	"log/slog"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/logstore"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/hclogslog"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/transport"
)

// Config is what Raft runs on.
type Config struct {
	Self raft.ServerID
	FSM  raft.FSM
	// Storage must have been loaded into the FSM.
	Storage *storage.Store
	Port    *transport.Transport
	// Transport must pass what it receives through Inbound.
	Transport transport.RaftTransport
	Inbound   *guard.Inbound
	Watchdog  *Watchdog
	// WithholdSnapshot returns an error while no snapshot may be sent.
	WithholdSnapshot func() error
	Level            func() level.Level
	Timing           timing.Intervals
	Log              *slog.Logger
}

// Server is a running Raft.
type Server struct {
	*raft.Raft
	self      raft.ServerID
	port      *transport.Transport
	intervals timing.Intervals
	outbound  *guard.Outbound
	log       *slog.Logger
}

// Start starts Raft on loaded storage.
func Start(ctx context.Context, cfg Config) (*Server, error) {
	s, store := &Server{self: cfg.Self, port: cfg.Port, intervals: cfg.Timing, log: cfg.Log}, cfg.Storage
	// Raft's goroutines start inside NewRaft, and may call back before it returns.
	var started atomic.Bool
	s.outbound = &guard.Outbound{
		Transport: cfg.Transport, Log: store.Log, IsPlaceholder: logstore.IsPlaceholder,
		Muted:       func() bool { return !cfg.Watchdog.mayLead() && len(s.Voters()) > 1 },
		Withholds:   cfg.WithholdSnapshot,
		MayPipeline: func() bool { return cfg.Level() >= level.Second },
		OpenStream: func(id raft.ServerID) (guard.AppendStream, error) {
			stream, err := cfg.Port.OpenAppendStream(id)
			if err != nil {
				return nil, err
			}
			return stream, nil
		},
		Abstains: func() bool { return started.Load() && !cfg.Watchdog.mayCampaign(s.LastContact()) },
	}
	store.Log.SetOverlap(func() bool {
		return started.Load() && s.State() == raft.Leader && len(s.Voters()) > 1
	})
	var err error
	s.Raft, err = raft.NewRaft(raftConfig(cfg), cfg.FSM, store.Log, haltingStore{store.Log, started.Load}, store.AOF.Snapshots(), s.outbound)
	if err != nil {
		return nil, err
	}
	started.Store(true)
	for _, member := range s.Roster() {
		if member.ID != cfg.Self {
			cfg.Port.Remember(string(member.ID), member.Address)
		}
	}
	s.outbound.Attach(ctx, s.Raft)
	cfg.Inbound.Attach(ctx, s.Raft, store.Log, store.BaseMark)
	go cfg.Watchdog.run(ctx, s.LastIndex, store.Log.Stalled)
	s.campaignIfAlone()
	return s, nil
}

func raftConfig(cfg Config) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = cfg.Self
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = cfg.Timing.Election, cfg.Timing.Election, cfg.Timing.Election
	// Links carry the commit index, so this only paces the retry of a failed send.
	c.CommitTimeout = cfg.Timing.Election
	c.BatchApplyCh, c.MaxAppendEntries = true, guard.MaxAppendEntries
	c.ShutdownOnRemove = false
	// The AOF has been loaded already, and the rewriter takes snapshots and compacts.
	c.NoSnapshotRestoreOnStart = true
	c.SnapshotThreshold, c.SnapshotInterval = math.MaxUint64, 24*time.Hour
	c.NoLegacyTelemetry = true
	c.Logger = hclogslog.New(cfg.Log, hclogslog.Options{Level: raftLogLevel, RepeatInterval: 10 * time.Second}).Named("raft")
	return c
}

// raftLogLevel quietens the library, which reports each step of an election as a
// warning. What an operator needs to know of those, the node logs itself.
func raftLogLevel(level slog.Level, message string) slog.Level {
	switch {
	case strings.Contains(message, "Installed remote snapshot"):
		return slog.LevelInfo
	case message == "failed to get log", // it was compacted, and a snapshot goes instead
		message == "failed to pipeline appendEntries": // requests go one at a time instead
		return slog.LevelDebug
	case strings.Contains(message, "stepping down"), level >= slog.LevelError && !strings.Contains(message, "RPC"):
		return slog.LevelWarn
	}
	return slog.LevelDebug
}

// Roster returns the latest membership, which may not have committed.
func (s *Server) Roster() roster.List { return roster.Of(s.GetConfiguration().Configuration()) }

// Voters returns the IDs of the voters in it.
func (s *Server) Voters() []raft.ServerID {
	servers := s.GetConfiguration().Configuration().Servers
	voters := make([]raft.ServerID, 0, len(servers))
	for _, server := range servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, server.ID)
		}
	}
	return voters
}

// VoterClocks returns how far each other voter's clock is ahead of ours, where that is known.
func (s *Server) VoterClocks() []time.Duration {
	clocks := s.port.PeerClocks()
	var offsets []time.Duration
	for _, id := range s.Voters() {
		if offset, heard := clocks[string(id)]; heard {
			offsets = append(offsets, offset)
		}
	}
	return offsets
}

// Progress returns what this node, as the leader of term, knows of a follower.
func (s *Server) Progress(id raft.ServerID, term uint64) guard.Progress {
	return s.outbound.Progress(id, term)
}

// QuorumDistance returns the round trip to the nearest majority, or 0 if that is near.
func (s *Server) QuorumDistance() time.Duration { return s.outbound.QuorumDistance() }

// Hurry has a follower sent the entries that it lacks without delay.
func (s *Server) Hurry(id raft.ServerID) { s.outbound.Hurry(id) }
