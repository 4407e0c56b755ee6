package server

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/listen"
	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	errTooManyClients command.Error = "ERR max number of clients reached"
	errProtected      command.Error = "DENIED Holdfast is running in protected mode: with no password set, " +
		"it accepts only connections from the loopback interface. Give the default user a password, or, if every host " +
		"that can reach this port is trusted, set protected-mode to no."

	// acceptBackoff is the rest after a failed accept, such as for lack of descriptors.
	acceptBackoff = 100 * time.Millisecond
	// refusalTimeout bounds the time spent telling a client that it is refused.
	refusalTimeout = time.Second
)

// Listen serves the configured port and TLS port on every bind address.
func (s *Server) Listen() error {
	if err := s.ReloadTLS(); err != nil {
		return err
	}
	plain, plainErr := s.bind(s.config().Port)
	for _, listener := range plain {
		s.Serve(listener)
	}
	secure, secureErr := s.bind(s.config().TLSPort)
	for _, listener := range secure {
		s.Serve(tlsListener{listener, &s.certificates})
	}
	return errors.Join(plainErr, secureErr)
}

// bind opens a port on every bind address, or on none. Port 0 is off.
func (s *Server) bind(port int) ([]net.Listener, error) {
	bound, err := listen.On(s.config().Bind, port, s.options.Logger)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for clients: %w", err)
	}
	return bound, nil
}

// Serve serves a listener's clients, in the background, until Shutdown closes it.
func (s *Server) Serve(listener net.Listener) {
	s.listeners.add(listener, func() { s.running.Go(func() { s.accept(listener) }) })
}

func (s *Server) accept(listener net.Listener) {
	for failing := false; ; {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			s.running.Go(func() { s.serve(tcpconn.Wrap(conn)) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			if !failing {
				s.options.Logger.Warn("cannot accept a client", "error", err)
			}
			time.Sleep(acceptBackoff)
		}
		failing = err != nil
	}
}

func (s *Server) serve(conn net.Conn) {
	session := newSession(s, conn)
	var refusal error = errProtected
	// Ask the session, not the settings: a password set since it began would not bind it.
	if settings := s.config(); !settings.ProtectedMode || !session.authenticated || session.link.isLocal() {
		refusal = s.clients.add(session, settings.MaxClients)
	} else if !s.access.caughtUp.Load() {
		refusal = s.errBehind() // the default user may turn out to have a password
	}
	if refusal != nil {
		s.stats.RejectedConnections.Add(1)
		if !s.handshake(conn, refusalTimeout) {
			return
		}
		var reply resp.Writer
		reply.Error(refusal.Error())
		_ = conn.SetDeadline(time.Now().Add(refusalTimeout))
		session.link.close(func() { _, _ = conn.Write(reply.Buf) })
		return
	}
	if !s.handshake(conn, handshakeTimeout) {
		s.clients.remove(session)
		return
	}
	s.stats.Connections.Add(1)
	session.link.keepAlive(s.config().TCPKeepAlive)
	session.run()
}

// listeners is the open listeners.
type listeners struct {
	mu     sync.Mutex
	open   []net.Listener
	closed bool
}

// add keeps a listener and calls start, unless it is too late.
func (l *listeners) add(listener net.Listener, start func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		listener.Close()
		return
	}
	l.open = append(l.open, listener)
	start()
}

func (l *listeners) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, listener := range l.open {
		listener.Close()
	}
	l.open, l.closed = nil, true
}
