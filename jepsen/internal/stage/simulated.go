package stage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/simnet"
	"github.com/holdfast-kv/holdfast/resp/server"
)

// simulated is a machine whose program is goroutines of this process.
type simulated struct {
	node    *Node
	network *simnet.Network
	flags   []string
	log     io.Writer

	mu      sync.Mutex
	latest  *simulatedRun
	crashes []error
}

// simulatedRun is one run of the program. Once killed it reaches neither the network,
// nor the disk, nor the log, and winds down unseen.
type simulatedRun struct {
	*disk.Attachment
	host    *simnet.Host
	log     io.Writer
	alive   context.Context
	kill    func()
	ended   chan struct{}
	mayExit bool
}

func (s *simulated) Start() error {
	if s.Up() {
		return fmt.Errorf("%s is already running", s.node)
	}
	s.Kill() // to wait for the end of a run that is exiting by itself
	settings, _, err := config.Load(s.flags, nil)
	if err != nil {
		return err
	}
	address := netip.MustParseAddrPort(s.node.Addr())
	alive, end := context.WithCancel(context.Background())
	r := &simulatedRun{
		Attachment: s.node.Disk.Attach(s.node.Dir), host: s.network.Host(address.Addr()), log: s.log,
		alive: alive, ended: make(chan struct{}),
	}
	r.kill = sync.OnceFunc(func() {
		r.host.Kill()
		r.Detach()
		end()
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest = r
	go func() {
		defer close(r.ended)
		defer r.kill()
		log := slog.New(slog.NewTextHandler(r, &slog.HandlerOptions{Level: settings.Current().SlogLevel()}))
		err := cluster.ErrStartOver
		for errors.Is(err, cluster.ErrStartOver) && alive.Err() == nil {
			err = r.serve(address, settings, log)
		}
		log.Error("the node cannot run", "error", err)
		s.mu.Lock()
		defer s.mu.Unlock()
		if alive.Err() == nil && !r.mayExit {
			s.crashes = append(s.crashes, fmt.Errorf("%s exited by itself: %w", s.node, err))
		}
	}()
	return nil
}

// serve is package cli's wiring, less what only an operator needs.
func (r *simulatedRun) serve(address netip.AddrPort, settings *config.Store, log *slog.Logger) error {
	listener, _, err := r.host.Listen(address)
	if err != nil {
		return err
	}
	defer listener.Close()
	node, err := cluster.Open(cluster.Options{Config: settings, Logger: log, FS: r, Network: r.host})
	if err != nil {
		return err
	}
	clients := server.New(server.Options{
		Config: settings, Machine: node.Machine(), Backend: node, Cluster: node, Levels: node, Audits: node,
		KillScript: node.KillScript, Logger: log,
	})
	clients.Serve(listener)
	log.Info("starting", "id", node.Status().NodeID)
	err = node.Run(r.alive)
	draining, cancel := context.WithTimeout(r.alive, settings.Current().RequestTimeout)
	defer cancel()
	_ = clients.Shutdown(draining) // which cuts off the clients that remain
	return err
}

// Write logs a line.
func (r *simulatedRun) Write(line []byte) (int, error) {
	if r.alive.Err() == nil {
		return r.log.Write(line)
	}
	return len(line), nil
}

// Rename takes raft.db along when its folder moves. bbolt maps that file, so it alone lies
// on the real file system, at the same path. It holds the term and vote, and has no faults.
func (r *simulatedRun) Rename(oldPath, newPath string) error {
	if err := r.Attachment.Rename(oldPath, newPath); err != nil {
		return err
	}
	if _, err := os.Stat(oldPath); err == nil && r.alive.Err() == nil {
		return errors.Join(os.MkdirAll(filepath.Dir(newPath), 0o700), os.Rename(oldPath, newPath))
	}
	return nil
}

func (s *simulated) run() *simulatedRun {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest
}

// Kill takes effect at once, and then waits, since the next run needs raft.db's lock.
func (s *simulated) Kill() {
	r := s.run()
	if r == nil {
		return
	}
	r.kill()
	select {
	case <-r.ended:
	case <-time.After(Recovery):
		s.mu.Lock()
		defer s.mu.Unlock()
		s.crashes = append(s.crashes, fmt.Errorf("%s does not stop", s.node))
	}
}

func (s *simulated) Up() bool {
	r := s.run()
	return r != nil && r.alive.Err() == nil
}

func (s *simulated) MayExit() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest.mayExit = true
}

func (s *simulated) Crashes() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return errors.Join(s.crashes...)
}
