package status

import (
	"context"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
	"github.com/holdfast-kv/holdfast/internal/base/version"
)

// maxWait is the longest wait for the leader or the state machine's lock. It
// outlasts an election, and fits within a probe's usual timeout.
const maxWait = 2 * time.Second

// Sources are the parts of a node that a Monitor reads.
type Sources struct {
	Config  *config.Store
	Node    *cluster.Node
	Clients func() traffic.Stats
}

// Monitor watches one node. It is safe for concurrent use.
type Monitor struct {
	sources  Sources
	running  context.Context
	started  time.Time
	patience time.Duration

	node    question[cluster.Status]
	barrier question[error]
	members question[[]cluster.Member]
	machine question[fsm.Stats]
}

// NewMonitor returns the monitor of a node that is Stopping once ctx ends.
func NewMonitor(ctx context.Context, sources Sources) *Monitor {
	m := &Monitor{sources: sources, running: ctx, started: time.Now(), patience: maxWait}
	m.node.call, m.node.last = sources.Node.Status, sources.Node.Status()
	m.barrier.call = sources.Node.Barrier
	m.machine.call = sources.Node.Machine().Stats
	m.members.call = func() []cluster.Member {
		members, _ := sources.Node.Members() // Health tells why there are none
		return members
	}
	return m
}

// Health tells whether the node can serve. It may take a round trip to the leader.
func (m *Monitor) Health() Health {
	if health := m.localHealth(); health != Ready {
		return health
	}
	err, answered := m.barrier.ask(m.patience)
	health := m.localHealth()
	if health == Ready && (!answered || err != nil) {
		return CatchingUp
	}
	return health
}

func (m *Monitor) localHealth() Health {
	switch node, fresh := m.node.ask(m.patience); {
	case m.running.Err() != nil:
		return Stopping
	case node.State == "removed":
		return Removed
	case m.sources.Node.Loading():
		return Loading
	case node.Diverged:
		return Diverged
	case node.Hold != "":
		return OnHold
	case m.sources.Node.Stuck():
		return Stuck
	case !fresh: // a long command holds the state machine's lock
		return CatchingUp
	case !node.InTouch:
		return NoLeader
	}
	return Ready
}

// A reading is every figure, as of about one moment.
type reading struct {
	health   Health
	node     cluster.Status   // an older one, if a long command holds the lock
	members  []cluster.Member // nil unless the leader answered
	machine  fsm.Stats        // likewise
	clients  traffic.Stats
	settings *config.Config
}

func (m *Monitor) read() (r reading) {
	var asking sync.WaitGroup
	asking.Go(func() { r.health = m.Health() })
	asking.Go(func() { r.machine, _ = m.machine.ask(m.patience) })
	if m.localHealth() == Ready {
		if members, fresh := m.members.ask(m.patience); fresh {
			r.members = members
		}
	}
	asking.Wait()
	r.node, r.clients, r.settings = m.node.latest(), m.sources.Clients(), m.sources.Config.Current()
	return r
}

// Report returns the node's present state.
func (m *Monitor) Report() Report {
	r := m.read()
	node, files := r.node, r.node.AOF
	report := Report{
		Format: ReportFormat, Health: r.health, Warnings: warnings(node, r.members),
		Members: byName(r.members), MembersLive: r.members != nil,
		Node: Node{
			Name: node.Name, ID: node.NodeID, ClusterID: node.ClusterID, Version: version.Version,
			UptimeSeconds: time.Since(m.started).Seconds(), MemoryBytes: r.clients.ResidentBytes,
		},
		Raft: Raft{
			State: node.State, Level: node.Level, MaxLevel: level.Max, Term: node.Term,
			CommitIndex: node.CommitIndex, AppliedIndex: node.AppliedIndex, LogBytes: node.LogBytes,
		},
		Traffic: Traffic{
			Clients: r.clients.Clients, CommandsPerSecond: r.clients.CallsPerSecond, Latency: latencyOf(r.clients.Commands...),
		},
		AOF: AOF{
			Enabled: r.settings.AppendOnly, Bytes: files.CurrentSize, BaseBytes: files.BaseSize,
			RewriteAtBytes: files.RewriteAtSize, Rewriting: files.RewriteInProgress, Rewrites: files.Rewrites,
		},
	}
	if !report.MembersLive {
		report.Members = byName(m.sources.Node.Roster())
	}
	for _, db := range r.machine.Databases {
		report.Node.Keys += db.Keys
	}
	for _, command := range r.clients.Commands {
		report.Traffic.Commands += command.Calls
	}
	return report
}
