package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
)

// Server is a Holdfast node, a proxy or a Redis server, across its
// restarts. Its methods are safe for concurrent use. The exported fields may
// be changed while it is down, and take effect at the next Start.
type Server struct {
	Endpoint
	Name    string
	Binary  string
	Dir     string // the data directory
	LogPath string
	Flags   []string // given last, so they override the testbed's own
	Env     []string

	isProxy bool

	mu      sync.Mutex
	process *Process // the latest run
	paused  bool
	crashes []error // of earlier runs
}

// Start starts the process without waiting for it to listen.
func (s *Server) Start() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.process != nil && s.process.Running() {
		return fmt.Errorf("%s is already running", s.Name)
	}
	args, passwordFlag := []string{"--bind", s.Host, "--port", strconv.Itoa(s.Port)}, "--requirepass"
	if s.isProxy {
		args, passwordFlag = append([]string{"proxy"}, args...), "--password"
	} else if err := os.MkdirAll(s.Dir, 0o700); err != nil {
		return err
	} else {
		args = append(args, "--dir", s.Dir)
	}
	if s.Password != "" {
		args = append(args, passwordFlag, s.Password)
	}
	process, err := StartProcess(s.LogPath, s.Env, s.Binary, slices.Concat(args, s.Flags)...)
	if err != nil {
		return err
	}
	if s.process != nil {
		s.crashes = append(s.crashes, s.process.Crash())
	}
	s.process, s.paused = process, false
	return nil
}

// Process returns the latest run, or nil before the first Start.
func (s *Server) Process() *Process {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.process
}

// Up reports whether the server is running and not paused.
func (s *Server) Up() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.process != nil && s.process.Running() && !s.paused
}

// WaitReady waits until the server answers a read, which for a Holdfast node
// means that it has loaded its files, found a leader and caught up.
func (s *Server) WaitReady(ctx context.Context) error {
	return Until(ctx, func() error {
		if p := s.Process(); p == nil || !p.Running() {
			return hopeless{fmt.Errorf("%s is not running; its log ends:\n%s", s.Name, Tail(s.LogPath, 10))}
		}
		if _, err := s.Do(ctx, "EXISTS", "testbed"); err != nil {
			return fmt.Errorf("%s is not ready: %w", s.Name, err)
		}
		return nil
	})
}

// Kill ends the process with SIGKILL, if it is running, and waits until it is gone.
func (s *Server) Kill() {
	if p := s.Process(); p != nil {
		p.Kill()
	}
}

// Stop sends SIGTERM and waits for a clean exit.
func (s *Server) Stop(ctx context.Context) error {
	p := s.Process()
	if p == nil || !p.Running() {
		return fmt.Errorf("%s is not running", s.Name)
	}
	p.expected.Store(true)
	p.Signal(syscall.SIGTERM)
	s.Resume()
	return p.Wait(ctx)
}

// Restart kills the process if it is running, and starts it again.
func (s *Server) Restart() error {
	s.Kill()
	return s.Start()
}

// Wipe kills the process if it is running, and deletes its data.
func (s *Server) Wipe() error {
	s.Kill()
	return os.RemoveAll(s.Dir)
}

// Pause freezes the process with SIGSTOP.
func (s *Server) Pause() { s.setPaused(true, syscall.SIGSTOP) }

// Resume undoes Pause.
func (s *Server) Resume() { s.setPaused(false, syscall.SIGCONT) }

func (s *Server) setPaused(paused bool, sig syscall.Signal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.process != nil {
		s.paused = paused
		s.process.Signal(sig)
	}
}

// Crashes returns an error if any run has exited without being killed, stopped
// or waited for.
func (s *Server) Crashes() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.process == nil {
		return nil
	}
	if err := errors.Join(errors.Join(s.crashes...), s.process.Crash()); err != nil {
		return fmt.Errorf("%s %w", s.Name, err)
	}
	return nil
}
