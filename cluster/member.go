package cluster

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
	"github.com/holdfast-kv/holdfast/internal/base/hclogslog"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// member is a node while its Raft runs.
type member struct {
	*parts
	ctx      context.Context // ends when the node stops
	raft     *raft.Raft
	storage  *storage
	outbound *guard.Outbound
	clock    *clock
}

// startMember starts Raft on loaded storage.
func startMember(ctx context.Context, p *parts, storage *storage, applier *applier) (*member, error) {
	m := &member{parts: p, ctx: ctx, storage: storage}
	m.clock = &clock{offsets: m.voterClocks, logged: func() int64 { return p.machine.Position().Time }}
	// Raft's goroutines start inside NewRaft, and may call back before it returns.
	var started atomic.Bool
	m.outbound = &guard.Outbound{
		Transport: p.raftPort, Log: storage.log, IsPlaceholder: logstore.IsPlaceholder,
		Muted:     func() bool { return !p.watchdog.mayLead() && len(m.voters()) > 1 },
		Withholds: p.auditor.withholdSnapshot,
		Abstains:  func() bool { return started.Load() && !p.watchdog.mayCampaign(m.raft.LastContact()) },
	}
	storage.log.SetOverlap(func() bool {
		return started.Load() && m.raft.State() == raft.Leader && len(m.voters()) > 1
	})
	var err error
	m.raft, err = raft.NewRaft(raftConfig(p), applier, storage.log, storage.log, storage.aof.Snapshots(), m.outbound)
	if err != nil {
		return nil, err
	}
	started.Store(true)
	for _, seat := range m.roster() {
		if seat.id != p.id {
			p.presence.port.Remember(string(seat.id), seat.address)
		}
	}
	m.outbound.Attach(ctx, m.raft)
	p.inbound.Attach(ctx, m.raft, storage.log, storage.baseMark)
	p.presence.port.Handle(serviceLink, m.serveLink)
	go p.watchdog.run(ctx, m)
	m.campaignIfAlone()
	return m, nil
}

func raftConfig(p *parts) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = p.id
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = p.timing.election, p.timing.election, p.timing.election
	// Links carry the commit index, so this only paces the retry of a failed send.
	c.CommitTimeout = p.timing.election
	c.BatchApplyCh = true
	c.ShutdownOnRemove = false
	// The AOF has been loaded already, and the rewriter takes snapshots and compacts.
	c.NoSnapshotRestoreOnStart = true
	c.SnapshotThreshold, c.SnapshotInterval = math.MaxUint64, 24*time.Hour
	c.NoLegacyTelemetry = true
	c.Logger = hclogslog.New(p.log, hclogslog.Options{Level: raftLogLevel, RepeatInterval: 10 * time.Second}).Named("raft")
	return c
}

// raftLogLevel quietens the library, which reports each step of an election as a
// warning. What an operator needs to know of those, this package logs itself.
func raftLogLevel(level slog.Level, message string) slog.Level {
	switch {
	case strings.Contains(message, "Installed remote snapshot"):
		return slog.LevelInfo
	case message == "failed to get log": // it was compacted, and a snapshot goes instead
		return slog.LevelDebug
	case strings.Contains(message, "stepping down"), level >= slog.LevelError && !strings.Contains(message, "RPC"):
		return slog.LevelWarn
	}
	return slog.LevelDebug
}

// serve does this node's part under one leadership.
func (m *member) serve(ctx context.Context, leader leadership) {
	m.elections.Add(1)
	m.proposer.follow(leader.term)
	if leader.id == m.id {
		m.log.Info("this node is the leader", "term", leader.term)
		m.lead(ctx, leader.term)
		return
	}
	m.log.Info("following a leader", "leader", m.presence.peer(leader.id).Name, "leader_id", leader.id, "term", leader.term)
	defer task.Start(ctx, m.campaignIfLeaderIsSilent)()
	m.follow(ctx, leader)
}

// roster returns the latest membership, which may not have committed.
func (m *member) roster() roster { return rosterOf(m.raft.GetConfiguration().Configuration()) }

func (m *member) voters() []raft.ServerID {
	servers := m.raft.GetConfiguration().Configuration().Servers
	voters := make([]raft.ServerID, 0, len(servers))
	for _, server := range servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, server.ID)
		}
	}
	return voters
}

func (m *member) voterClocks() []time.Duration {
	clocks := m.presence.port.PeerClocks()
	var offsets []time.Duration
	for _, id := range m.voters() {
		if offset, heard := clocks[string(id)]; heard {
			offsets = append(offsets, offset)
		}
	}
	return offsets
}
