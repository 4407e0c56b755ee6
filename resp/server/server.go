package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
	"github.com/holdfast-kv/holdfast/resp/server/internal/access"
	"github.com/holdfast-kv/holdfast/resp/server/internal/admin"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/dispatch"
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
	"github.com/holdfast-kv/holdfast/resp/server/internal/info"
	"github.com/holdfast-kv/holdfast/resp/server/internal/maxmemory"
	"github.com/holdfast-kv/holdfast/resp/server/internal/replicas"
	"github.com/holdfast-kv/holdfast/resp/server/internal/sentinel"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

const (
	sweepInterval = time.Second
	heapInterval  = task.TickPeriod
)

// Server is a node's client ports, and all that stands behind them.
type Server struct {
	config     *config.Store
	log        *slog.Logger
	machine    *fsm.Machine
	acceptor   *session.Acceptor
	dispatcher *dispatch.Dispatcher
	clients    *clients.Registry
	access     *access.Guard
	waiters    *blocking.Table
	replicas   *replicas.Master
	sentinel   *sentinel.Sentinel // nil while off
	info       *info.Sources
	stats      *stats.Node

	certificates session.Certificates
	heap         heap.Gauge
	slowlog      trace.Slowlog
	latency      trace.Latency
	monitors     trace.Monitors

	stopping context.Context
	stop     context.CancelFunc
	chores   sync.WaitGroup
}

// New returns a server with no listeners, and makes it the machine's observer.
// Shutdown releases it.
func New(o Options) *Server {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	o.Replication = cmp.Or(o.Replication, replication.NewStream(o.Config))
	status := func() cluster.Status { return cluster.Status{} }
	var inTouch func() bool
	if o.Cluster != nil {
		status, inTouch = o.Cluster.Status, func() bool { return o.Cluster.Status().InTouch }
	}

	s := &Server{config: o.Config, log: o.Logger, machine: o.Machine, stats: stats.New(fsm.Commands())}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.clients = clients.NewRegistry(o.Config, s.stats, o.Logger)
	s.access = access.New(o.Config, o.Backend, o.Machine.Level, inTouch)
	limiter := &maxmemory.Limiter{Config: o.Config, Machine: o.Machine, Heap: &s.heap, Submit: o.Backend.Submit, ProcessLimit: o.MemoryLimit}
	s.waiters = blocking.NewTable(o.Backend.Submit, limiter.Apply)
	s.replicas = &replicas.Master{
		Config: o.Config, Machine: o.Machine, Stream: o.Replication, ClusterID: func() string { return status().ClusterID },
		Submit: o.Backend.Submit, Log: o.Logger, Stopping: s.stopping,
	}
	s.info = &info.Sources{
		Version: o.Version, RunID: newRunID(), Started: time.Now(), MemoryLimit: o.MemoryLimit,
		Config: o.Config, Machine: o.Machine, Status: status, Loading: o.Backend.Loading, Clients: s.clients,
		Waiters: s.waiters, Replication: s.replicas, Stats: s.stats, Denials: &s.access.Denials, Heap: &s.heap,
	}
	s.heap.Measure()
	o.Machine.Supervisor().SetInfo(s.info.Text)
	proposer := admin.Proposer{Log: o.Backend, ConfirmLogin: s.access.ConfirmLogin}
	s.dispatcher = dispatch.New(dispatch.Options{
		Config: o.Config, Machine: o.Machine, Backend: o.Backend, Levels: o.Levels, Audits: o.Audits, KillScript: o.KillScript,
		Propose: proposer.Essential().Propose, Handlers: s.handlers(o, proposer), Clients: s.clients, Access: s.access, Memory: limiter, Waiters: s.waiters,
		Stats: s.stats, Slowlog: &s.slowlog, Latency: &s.latency, Monitors: &s.monitors, Log: o.Logger, Stopping: s.stopping,
	})
	s.acceptor = session.NewAcceptor(s.dispatcher.Serve, o.Logger)
	if o.Topology != nil && o.Config.Current().SentinelPort != 0 {
		s.sentinel = sentinel.New(sentinel.Options{
			Config: o.Config, Topology: o.Topology, Access: s.access, DataClients: s.clients, Log: o.Logger, Stopping: s.stopping,
		})
		s.chores.Go(s.sentinel.Run)
		s.every(sweepInterval, func() { s.sentinel.Sweep(time.Now()) })
	}

	if s.access.Barrier() != nil {
		go s.access.CatchUp(s.stopping) // Shutdown need not wait for it
	}
	s.every(sweepInterval, s.sweep)
	s.every(heapInterval, limiter.Tick)
	go limiter.ServeEviction(s.stopping, o.Backend.Write) // nor for this, which may wait for a quorum
	return s
}

func newRunID() string {
	var id [20]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

// Listen serves the configured port, TLS port and Sentinel port on every bind address, and the Unix socket.
func (s *Server) Listen() error {
	if err := s.ReloadTLS(); err != nil {
		return err
	}
	settings := s.config.Current()
	if settings.UnixSocket != "" {
		// The first release ignored the setting, so a path that is no good must not stop a node.
		if err := s.acceptor.ListenUnix(settings.UnixSocket, settings.UnixSocketPerm); err != nil {
			s.log.Warn("going on without unixsocket", "error", err)
		}
	}
	err := errors.Join(
		s.acceptor.ListenTCP(settings.Bind, settings.Port, nil),
		s.acceptor.ListenTCP(settings.Bind, settings.TLSPort, &s.certificates),
	)
	if err != nil || s.sentinel == nil {
		return err
	}
	return s.sentinel.Listen(&s.certificates)
}

// Serve serves a listener's clients, in the background, until Shutdown closes it.
func (s *Server) Serve(listener net.Listener) { s.acceptor.Serve(listener) }

// ReloadTLS reads the certificate files again, if there is a TLS port. After an
// error the old ones stay in force. Open connections are not affected.
func (s *Server) ReloadTLS() error {
	return s.certificates.Reload(func() (*tls.Config, error) { return session.LoadTLS(s.config.Current()) })
}

// Stats returns the present figures.
func (s *Server) Stats() traffic.Stats { return s.info.Traffic() }

// Shutdown stops accepting and reading, answers the commands that have been read,
// and closes every connection. If ctx ends first, or a script is busy, it cuts the rest off.
func (s *Server) Shutdown(ctx context.Context) error {
	s.stop()
	s.acceptor.Close()
	s.clients.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go s.giveUpOnBusyScripts(ctx, cancel)
	finished := make(chan struct{})
	go func() {
		s.acceptor.Wait()
		s.chores.Wait()
		s.dispatcher.Wait()
		close(finished)
	}()
	select {
	case <-finished:
		return nil
	case <-ctx.Done():
		s.clients.CutAll()
		return ctx.Err()
	}
}

// giveUpOnBusyScripts calls giveUp once a script has run for so long that a node which is
// stopping should not wait for the clients behind it.
func (s *Server) giveUpOnBusyScripts(ctx context.Context, giveUp func()) {
	const interval = 20 * time.Millisecond
	for {
		if script := s.machine.Supervisor().Running(); script != nil && script.Busy {
			giveUp()
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) every(interval time.Duration, chore func()) {
	s.chores.Go(func() {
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
	s.dispatcher.Tick()
	s.replicas.Tick(now)
	s.clients.Sweep(now)
}
