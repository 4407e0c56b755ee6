package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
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

// Server is the parts that a node's sessions share.
type Server struct {
	options Options
	started time.Time
	runID   string
	actions []action // by command ID

	access       access
	certificates certificates
	listeners    listeners
	clients      clients
	lobby        *lobby
	waiters      *blocking.Room
	tracking     *tracking.Table
	monitors     monitors
	pause        pause
	departed     departed
	stats        *stats.Node
	slowlog      trace.Slowlog
	heap         heap.Gauge
	// ceilingProposed says that this node's memory ceiling is in the log, or on its way.
	ceilingProposed atomic.Bool

	stopping context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// New returns a server with no listeners, and makes it the machine's observer.
// Shutdown releases it.
func New(options Options) *Server {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	options.Replication = cmp.Or(options.Replication, replication.NewStream(options.Config))
	var runID [20]byte
	rand.Read(runID[:])
	s := &Server{
		options: options, started: time.Now(), runID: hex.EncodeToString(runID[:]),
		actions: newActions(fsm.Commands()), stats: stats.New(fsm.Commands()),
	}
	s.lobby = &lobby{Backend: options.Backend, server: s}
	s.options.Backend = s.lobby
	s.departed.backend = s.options.Backend
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.waiters = blocking.NewRoom(options.Backend.Submit, s.limitMemory)
	s.tracking = tracking.New(s.clients.invalidate)
	s.heap.Measure()
	options.Machine.Supervisor().SetInfo(s.info)
	options.Machine.Observe(&observer{server: s})
	if s.refreshUsers() != nil {
		go s.catchUp() // Shutdown need not wait for it
	}
	s.every(sweepInterval, s.sweep)
	s.every(heapInterval, s.tendMemory)
	return s
}

// Shutdown stops accepting and reading, answers the commands that have been read,
// and closes every connection. If ctx ends first, or a script is busy, it cuts the rest off.
func (s *Server) Shutdown(ctx context.Context) error {
	s.stop()
	s.listeners.close()
	for _, client := range s.clients.close() {
		client.link.interrupt()
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go s.giveUpOnBusyScripts(ctx, cancel)
	finished := make(chan struct{})
	go func() {
		s.running.Wait()
		s.departed.wait()
		close(finished)
	}()
	select {
	case <-finished:
		return nil
	case <-ctx.Done():
		for _, client := range s.clients.all() {
			client.link.cut()
		}
		return ctx.Err()
	}
}

func (s *Server) config() *config.Config { return s.options.Config.Current() }

const (
	sweepInterval = time.Second
	heapInterval  = task.TickPeriod
)

func (s *Server) every(interval time.Duration, chore func()) {
	s.running.Go(func() {
		for {
			select {
			case <-time.After(task.UntilTick(interval)):
				chore()
			case <-s.stopping.Done():
				return
			}
		}
	})
}

// sweep enforces the limits that depend on time.
func (s *Server) sweep() {
	now := time.Now()
	s.stats.Sample(now)
	s.departed.retry()
	s.tendReplicas(now)
	timeout := s.config().Timeout
	for _, client := range s.clients.all() {
		client.outbox.CheckLimit()
		if timeout > 0 && client.idleFor(now) > timeout {
			client.link.cut()
		}
	}
}
