package session

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/listen"
	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
)

// acceptBackoff is the rest after a failed accept, such as for lack of descriptors.
const acceptBackoff = 100 * time.Millisecond

// An Acceptor serves each connection of its listeners on a goroutine of its own.
type Acceptor struct {
	serve   func(net.Conn)
	log     *slog.Logger
	running sync.WaitGroup

	mu     sync.Mutex
	open   []net.Listener
	closed bool
}

// NewAcceptor returns an Acceptor with no listeners. serve must close its connection.
func NewAcceptor(serve func(net.Conn), log *slog.Logger) *Acceptor {
	return &Acceptor{serve: serve, log: log}
}

// ListenTCP serves a port on every address, or on none. Port 0 is off. With
// certificates, which may be nil, the port speaks TLS.
func (a *Acceptor) ListenTCP(addresses []config.BindAddress, port int, certificates *Certificates) error {
	bound, err := listen.On(addresses, port, a.log)
	if err != nil {
		return fmt.Errorf("cannot listen for clients: %w", err)
	}
	for _, listener := range bound {
		if certificates != nil {
			listener = tlsListener{listener, certificates}
		}
		a.Serve(listener)
	}
	return nil
}

// ListenUnix serves a Unix socket with the given permissions, unless they are 0. It replaces a socket
// that a dead process left at path, and nothing else.
func (a *Acceptor) ListenUnix(path string, permissions fs.FileMode) error {
	if isAbandonedSocket(path) {
		_ = os.Remove(path) // if it stays, Listen says so
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return fmt.Errorf("cannot listen for clients: %w", err)
	}
	if permissions != 0 {
		err = os.Chmod(path, permissions)
	}
	if err != nil {
		listener.Close()
		return fmt.Errorf("cannot listen for clients: %w", err)
	}
	a.Serve(listener)
	return nil
}

func isAbandonedSocket(path string) bool {
	if file, err := os.Lstat(path); err != nil || file.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}

// Serve accepts a listener's clients, in the background, until Close closes it.
func (a *Acceptor) Serve(listener net.Listener) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		listener.Close()
		return
	}
	a.open = append(a.open, listener)
	a.running.Go(func() { a.accept(listener) })
}

func (a *Acceptor) accept(listener net.Listener) {
	for failing := false; ; {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			a.running.Go(func() { a.serve(tcpconn.Wrap(conn)) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			if !failing {
				a.log.Warn("cannot accept a client", "error", err)
			}
			time.Sleep(acceptBackoff)
		}
		failing = err != nil
	}
}

// Close closes the listeners, present and future, and leaves the connections open.
func (a *Acceptor) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, listener := range a.open {
		listener.Close()
	}
	a.open, a.closed = nil, true
}

// Wait returns once every connection has been served. It must follow Close.
func (a *Acceptor) Wait() { a.running.Wait() }
