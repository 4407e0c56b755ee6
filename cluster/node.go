package cluster

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/admin"
	"github.com/holdfast-kv/holdfast/cluster/internal/audit"
	"github.com/holdfast-kv/holdfast/cluster/internal/bootstrap"
	"github.com/holdfast-kv/holdfast/cluster/internal/consensus"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/discovery"
	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/link"
	"github.com/holdfast-kv/holdfast/cluster/internal/primary"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/read"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/settings"
	"github.com/holdfast-kv/holdfast/cluster/internal/snapshot"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/cluster/internal/upgrade"
	"github.com/holdfast-kv/holdfast/cluster/internal/write"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/stall"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/base/vnet"
	"github.com/holdfast-kv/holdfast/transport"
)

// Options configure a Node. Config and Logger are required.
type Options struct {
	Config *config.Store
	Logger *slog.Logger
	// FS is the operating system's if nil.
	FS vfs.FS
	// Network carries the peer port, and is the operating system's if nil.
	Network vnet.Network
	// Sinks receive each entry's effects, after the AOF.
	Sinks []effect.Sink
	// ObserveLogSync and ObserveAOFSync are told how long each fsync took.
	ObserveLogSync, ObserveAOFSync func(time.Duration)
}

func (o Options) withDefaults() Options {
	if o.FS == nil {
		o.FS = vfs.OS{}
	}
	return o
}

// files returns where the node's files are, under the present settings.
func (o Options) files() storage.Options {
	return storage.Options{
		FS: o.FS, Settings: o.Config.Current(), Logger: o.Logger, ObserveLogSync: o.ObserveLogSync, ObserveAOFSync: o.ObserveAOFSync,
	}
}

// Node is one member of a cluster. Its methods are safe for concurrent use, and the
// errors of those that serve clients are worded as Redis replies.
type Node struct {
	options Options
	log     *slog.Logger
	timing  timing.Intervals
	lock    io.Closer
	// fail ends Run with an error, from any goroutine. running ends when Run begins to stop.
	failed, running context.Context
	fail            context.CancelCauseFunc
	stopRunning     context.CancelFunc

	// The other nodes.
	local    *discovery.LocalNode
	peers    *rpc.Client
	inbound  *guard.Inbound
	raftPort transport.RaftTransport

	// The state.
	machine *fsm.Machine
	applied *progress.Index
	level   *upgrade.Tracker

	// The path of a request.
	timeout  *timing.Timeout
	router   *link.Router
	proposer *write.Proposer
	notices  *write.Notices
	reader   *read.Reader
	admin    *admin.Client

	// Work in the background.
	offerer  *settings.Offerer
	auditor  *audit.Auditor
	pledges  *upgrade.Pledges
	saver    *snapshot.Saver
	watchdog *consensus.Watchdog
	space    *storage.SpaceMonitor
	primary  *primary.Tracker

	// These are set as Run gets that far.
	storage     atomic.Pointer[storage.Store]
	loaded      atomic.Bool
	raft        atomic.Pointer[consensus.Server]
	rewriter    atomic.Pointer[snapshot.Rewriter]
	leadersSeen atomic.Uint64
}

// Open locks the data directory, adopts or refuses any files of Redis's in it, and
// opens the peer port. Run must follow.
func Open(options Options) (_ *Node, err error) {
	options = options.withDefaults()
	diskCalls := &stall.Timer{}
	options.FS = stall.TimeFS(options.FS, diskCalls)
	current := options.Config.Current()
	n := &Node{options: options, log: options.Logger, timing: timing.Intervals{Election: current.ElectionTimeout}}
	if n.lock, err = datadir.Lock(options.FS, current); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			n.lock.Close()
		}
	}()
	if err := bootstrap.AdoptRedisFiles(options.files()); err != nil {
		return nil, err
	}
	if err := n.openPeerPort(current); err != nil {
		return nil, err
	}
	n.failed, n.fail = context.WithCancelCause(context.Background())
	n.running, n.stopRunning = context.WithCancel(context.Background())
	n.buildState()
	n.buildRequestPath()
	n.buildBackgroundJobs(diskCalls)
	options.Config.OnChange(n.local.SettingsChanged)
	return n, nil
}

func (n *Node) openPeerPort(current *config.Config) error {
	self, err := identity.Open(n.options.FS, filepath.Join(current.Dir, datadir.RaftDir))
	if err != nil {
		return err
	}
	if n.local, err = discovery.Open(self, current, n.options.Network, n.log); err != nil {
		return err
	}
	port := n.local.Port
	n.peers = &rpc.Client{Port: port, Self: n.local.ID, Local: n.handle}
	n.inbound = &guard.Inbound{Inject: port.Inject}
	n.raftPort = port.Raft(n.inbound.Filter)
	return nil
}

func (n *Node) buildState() {
	began := time.Now()
	n.machine = fsm.New(fsm.Options{
		Sinks: append([]effect.Sink{aofSink{&n.storage}}, n.options.Sinks...),
		Clock: func() time.Duration { return time.Since(began) }, Logger: n.log, NodeName: n.memberName,
		ScriptLimits: func() supervise.Limits {
			return supervise.Limits{Busy: n.settings().BusyReplyThreshold, Time: n.settings().ScriptTimeLimit}
		},
	})
	n.applied = &progress.Index{}
	n.level = &upgrade.Tracker{Log: n.log}
}

func (n *Node) buildRequestPath() {
	n.timeout = &timing.Timeout{Limit: func() time.Duration { return n.settings().RequestTimeout }}
	n.router = link.NewRouter(n.timeout)
	n.proposer = write.NewProposer(fsm.Origin{Node: string(n.local.ID), Start: n.local.Identity.State().Start}, n.timeout)
	n.notices = write.NewNotices(n.machine.Supervisor(), n.proposer)
	n.reader = read.NewReader(n.router.ReadPoint, n.applied, n.timeout, func() bool { return n.machine.Level() >= level.Second })
	n.admin = &admin.Client{
		Running: n.running, Self: n.local.ID, Local: n.handle, Router: n.router, Peers: n.peers, Timing: n.timing, Timeout: n.timeout,
		Roster: n.roster, Barrier: n.Barrier, Refused: func() error { return cmp.Or(n.reader.Refused(), n.held()) },
	}
}

func (n *Node) buildBackgroundJobs(diskCalls *stall.Timer) {
	disk, self := n.options.FS, n.local.Identity
	n.offerer = settings.NewOfferer(settings.Config{
		Store: n.options.Config, FS: disk, Machine: n.machine, Timing: n.timing, Timeout: n.timeout, Log: n.log,
		ClusterID: self.ClusterID, Barrier: n.reader.Barrier, Write: n.propose, AwaitLevel: n.level.Wait,
	})
	n.auditor = audit.NewAuditor(audit.Config{
		Name: n.local.Meta.Name, Identity: self, Machine: n.machine, Applied: n.applied,
		Peers: n.peers, Roster: n.roster, Timing: n.timing, Log: n.log,
	})
	n.pledges = upgrade.NewPledges(upgrade.PledgesConfig{
		Identity: self, Machine: n.machine, Settings: n.settings, Timing: n.timing, Log: n.log, Write: n.propose,
	})
	n.saver = snapshot.NewSaver(snapshot.SaverConfig{FS: disk, Machine: n.machine, Applied: n.applied, Settings: n.settings, Log: n.log})
	n.watchdog = &consensus.Watchdog{Applied: n.applied, Timing: n.timing, Log: n.log, Files: diskCalls, Stuck: &n.timeout.Stuck}
	n.space = &storage.SpaceMonitor{FS: disk, Settings: n.settings, Log: n.log}
	n.primary = n.newPrimaryTracker()
}

// aofSink lets the state machine exist before the AOF is open. Nothing is applied until it is.
type aofSink struct {
	storage *atomic.Pointer[storage.Store]
}

func (s aofSink) Append(record *effect.Record) { s.storage.Load().AOF.Append(record) }

// Machine returns the state machine, for observing it and reading its figures.
func (n *Node) Machine() *fsm.Machine { return n.machine }

func (n *Node) settings() *config.Config { return n.options.Config.Current() }

// roster returns the latest membership, or none if Raft has yet to start.
func (n *Node) roster() roster.List {
	if server := n.raft.Load(); server != nil {
		return server.Roster()
	}
	return nil
}

// memberName returns the name of a member, or "" if it is none.
func (n *Node) memberName(id string) string {
	member, _ := n.roster().ByID(raft.ServerID(id))
	return member.Name
}
