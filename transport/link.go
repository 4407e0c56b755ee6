package transport

import (
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

const (
	// maxHandshakes is the most inbound connections that have not yet said who
	// they are. With the handshake's deadline it bounds what strangers can cost.
	maxHandshakes = 128
	// maxLinks is the most established connections. A peer needs fewer than ten.
	maxLinks = 2048
)

var errTooManyLinks = errors.New("too many peer connections")

// A link is a connection to a peer.
type link struct {
	net.Conn          // the socket, or TLS over it
	socket   net.Conn // closing this one never waits to send a TLS alert
	peer     wire.Hello
	dialled  string // the address, if we dialled
	set      *linkSet
	closed   atomic.Bool
}

func (l *link) Close() error {
	if l.closed.Swap(true) {
		return nil
	}
	if l.set != nil {
		l.set.remove(l)
	}
	return l.socket.Close()
}

// A linkSet holds the established links, so that they can be broken from outside.
type linkSet struct {
	mu     sync.Mutex
	links  []*link
	closed bool
}

func (s *linkSet) add(l *link) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return ErrClosed
	}
	if len(s.links) == maxLinks {
		return errTooManyLinks
	}
	l.set = s
	s.links = append(s.links, l)
	return nil
}

func (s *linkSet) remove(l *link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.links = slices.DeleteFunc(s.links, func(other *link) bool { return other == l })
}

func (s *linkSet) closeIf(doomed func(*link) bool) {
	s.mu.Lock()
	links := slices.DeleteFunc(slices.Clone(s.links), func(l *link) bool { return !doomed(l) })
	s.mu.Unlock()
	for _, l := range links {
		l.Close()
	}
}

// shut closes every link and admits no more.
func (s *linkSet) shut() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.closeIf(func(*link) bool { return true })
}

// pendingHandshakes holds connections during their handshake. When it is full the oldest
// must go, not the newest: otherwise a few silent sockets would lock peers out.
type pendingHandshakes struct {
	mu      sync.Mutex
	waiting []net.Conn
}

func (p *pendingHandshakes) add(socket net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.waiting) == maxHandshakes {
		p.waiting[0].Close()
		p.waiting = slices.Delete(p.waiting, 0, 1)
	}
	p.waiting = append(p.waiting, socket)
}

func (p *pendingHandshakes) remove(socket net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting = slices.DeleteFunc(p.waiting, func(other net.Conn) bool { return other == socket })
}

func (p *pendingHandshakes) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, socket := range p.waiting {
		socket.Close()
	}
	p.waiting = nil
}
