package cluster

import (
	"context"
	"io"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/stall"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/internal/base/task"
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

// parts are what a node has from Open to the end of Run, with or without Raft.
type parts struct {
	options  Options
	settings func() *config.Config
	log      *slog.Logger
	timing   timing
	// fail ends Run with an error. It may be called from any goroutine.
	fail func(error)

	id       raft.ServerID
	presence *presence
	raftPort transport.RaftTransport
	inbound  *guard.Inbound

	machine  *fsm.Machine
	applied  *progress
	levels   *progress // of the level, in place of an index
	pledged  task.Signal
	digests  *digests
	auditor  *auditor
	patience *patience
	watchdog *watchdog
	router   *router
	proposer *proposer
	holdup   *holdup
	reader   *reader
	saver    *saver

	elections atomic.Uint64 // leaders seen
}

// Node is one member of a cluster. Its methods are safe for concurrent use, and the
// errors of those that serve clients are worded as Redis replies.
type Node struct {
	*parts
	lock   io.Closer
	failed context.Context
	// settingsOffered is closed once the cluster has had this node's configured settings.
	settingsOffered chan struct{}

	// These are set as Run gets that far.
	storage  atomic.Pointer[storage]
	member   atomic.Pointer[member]
	rewriter atomic.Pointer[rewriter]
	loaded   atomic.Bool
	diskLow  atomic.Bool
}

// Open locks the data directory, adopts or refuses any files of Redis's in it, and
// opens the peer port. Run must follow.
func Open(options Options) (_ *Node, err error) {
	options = options.withDefaults()
	files := &stall.Timer{}
	options.FS = stall.TimeFS(options.FS, files)
	settings := options.Config.Current()
	lock, err := lockDirectory(options.FS, settings)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			lock.Close()
		}
	}()
	if err := adoptRedisFiles(options); err != nil {
		return nil, err
	}
	self, err := identity.Open(options.FS, filepath.Join(settings.Dir, raftDir))
	if err != nil {
		return nil, err
	}
	presence, err := openPresence(self, settings, options.Network, options.Logger)
	if err != nil {
		return nil, err
	}

	p := &parts{
		options: options, settings: options.Config.Current, log: options.Logger, timing: timing{settings.ElectionTimeout},
		id: presence.id, presence: presence, inbound: &guard.Inbound{Inject: presence.port.Inject},
		applied: &progress{}, levels: &progress{}, pledged: task.NewSignal(),
	}
	n := &Node{parts: p, lock: lock, settingsOffered: make(chan struct{})}
	n.failed, p.fail = context.WithCancelCause(context.Background())
	p.raftPort = presence.port.Raft(p.inbound.Filter)
	began := time.Now()
	p.machine = fsm.New(fsm.Options{
		Sinks: append([]effect.Sink{aofSink{&n.storage}}, options.Sinks...),
		Clock: func() time.Duration { return time.Since(began) }, Logger: p.log, NodeName: n.memberName,
		ScriptLimits: func() supervise.Limits {
			return supervise.Limits{Busy: p.settings().BusyReplyThreshold, Time: p.settings().ScriptTimeLimit}
		},
	})
	p.digests = &digests{applied: p.applied}
	p.auditor = newAuditor(p)
	p.patience = &patience{timeout: func() time.Duration { return p.settings().RequestTimeout }}
	p.watchdog = &watchdog{timing: p.timing, log: p.log, files: files}
	p.router = newRouter(p.patience)
	p.proposer = newProposer(fsm.Origin{Node: string(p.id), Start: self.State().Start}, p.patience)
	p.holdup = newHoldup(p)
	p.reader = newReader(p.router.readPoint, p.applied, p.patience)
	p.saver = newSaver(p)
	options.Config.OnChange(presence.settingsChanged)
	return n, nil
}

// aofSink lets the state machine exist before the AOF is open. Nothing is applied until it is.
type aofSink struct{ storage *atomic.Pointer[storage] }

func (s aofSink) Append(record *effect.Record) { s.storage.Load().aof.Append(record) }

// Machine returns the state machine, for observing it and reading its figures.
func (n *Node) Machine() *fsm.Machine { return n.machine }
