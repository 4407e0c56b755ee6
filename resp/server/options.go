package server

import (
	"context"
	"log/slog"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
)

// Backend runs requests on the state machine. The text of an error is the reply
// that the client gets.
type Backend interface {
	// Write goes through the log, and returns once the request is applied here.
	Write(r *fsm.Request) error
	// Submit is Write without waiting, and may be called under the machine's lock.
	// Requests apply in call order. done is called later, outside that lock.
	Submit(r *fsm.Request, done func(error))
	// Read is linearizable.
	Read(r *fsm.Request) error
	// ReadStale needs no other node.
	ReadStale(r *fsm.Request)
	// Loading reports whether the node is still reading its files.
	Loading() bool
}

// Cluster is the node's place in its cluster, for the commands that show and change it.
type Cluster interface {
	Status() cluster.Status
	Members() ([]cluster.Member, error)
	Transfer(name string) error
	Remove(name string) error
	Verify() (cluster.Verification, error)
	Rewrite() error
	Save(ctx context.Context) error
	BackgroundSave(maySchedule bool) (scheduled bool, err error)
	OpenBackup(ctx context.Context) (*aof.Backup, error)
}

// Levels is the part of a cluster that raises its level.
type Levels interface {
	// LevelHolders names the members that keep the cluster below a level, and why.
	LevelHolders(level.Level) []string
	Upgrade() (level.Level, error)
}

// Audits is the part of a cluster that finds and heals a member whose data differs.
type Audits interface {
	// Diverged returns the reply to every request while this node's data is in doubt, or nil.
	Diverged() error
	Heal(name string) error
}

// Options configure a Server. Config, Machine and Backend are required.
type Options struct {
	Config  *config.Store
	Machine *fsm.Machine
	Backend Backend
	// Cluster serves RAFT, the commands that write files, and their sections of INFO.
	Cluster Cluster
	// Levels serves RAFT UPGRADE, and explains why a command comes too early.
	Levels Levels
	// Audits serves RAFT HEAL, and stops stale reads of data that is in doubt.
	Audits Audits
	// Topology is what the Sentinel port tells. Without it, sentinel-port is ignored.
	Topology topology.Source
	// Replication feeds Redis replicas. With a Cluster, it must be one of the machine's sinks.
	Replication *replication.Stream
	Logger      *slog.Logger
	// MemoryLimit is how many bytes the process may use, or 0 if that is not known.
	MemoryLimit int64
	// Version is Holdfast's own, for INFO.
	Version string
	// Shutdown is what SHUTDOWN calls. It must not wait for the server.
	Shutdown func()
	// Copies returns how many other nodes have the log on disk up to an index, for WAIT.
	Copies func(index uint64) (int, error)
	// KillScript serves SCRIPT KILL and FUNCTION KILL from level 2 on. Its error is the reply.
	KillScript func(function bool) error
	// Report returns the JSON that RAFT STATUS replies with. Cluster needs it.
	Report func() ([]byte, error)
}
