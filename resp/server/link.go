package server

import (
	"io"
	"net"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
)

// lingerTime bounds the wait for a client to read its last replies and hang up.
// Closing a socket with unread input resets it, which can destroy those replies.
const lingerTime = 200 * time.Millisecond

// A link is a client's connection. Any goroutine may use it, and only close waits.
type link struct {
	conn          net.Conn
	socket        *net.TCPConn // beneath any TLS; nil for another kind of connection
	remote, local string

	cutOnce sync.Once
	wasCut  chan struct{}
}

func newLink(conn net.Conn) *link {
	l := &link{conn: conn, remote: conn.RemoteAddr().String(), local: conn.LocalAddr().String(), wasCut: make(chan struct{})}
	if wrapper, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = wrapper.NetConn()
	}
	if wrapped, ok := conn.(*tcpconn.Conn); ok {
		conn = wrapped.TCPConn
	}
	l.socket, _ = conn.(*net.TCPConn)
	return l
}

func (l *link) isLocal() bool {
	address, ok := l.conn.RemoteAddr().(*net.TCPAddr)
	return ok && address.IP.IsLoopback()
}

func (l *link) keepAlive(interval time.Duration) {
	if l.socket != nil {
		const probes = 3
		_ = l.socket.SetKeepAliveConfig(net.KeepAliveConfig{Enable: interval > 0, Idle: interval, Interval: interval / probes, Count: probes})
	}
}

// interrupt makes reads fail until resume.
func (l *link) interrupt() { _ = l.conn.SetReadDeadline(time.Unix(1, 0)) }

func (l *link) resume() { _ = l.conn.SetReadDeadline(time.Time{}) }

// cut ends the connection at once, whatever is unsent.
func (l *link) cut() {
	l.cutOnce.Do(func() {
		close(l.wasCut)
		go l.conn.Close() // TLS may wait to say goodbye
	})
}

func (l *link) isCut() bool {
	select {
	case <-l.wasCut:
		return true
	default:
		return false
	}
}

// present asks the kernel whether the client is still there, since the session's
// goroutine may not have run since it hung up.
func (l *link) present() bool {
	if l.isCut() {
		return false
	}
	gone := false
	l.control(func(fd int) { gone = hungUp(fd) })
	return !gone
}

// descriptor returns the socket's number, or -1.
func (l *link) descriptor() int {
	number := -1
	l.control(func(fd int) { number = fd })
	return number
}

func (l *link) control(use func(fd int)) {
	if l.socket == nil {
		return
	}
	if raw, err := l.socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { use(int(fd)) }) // it fails only once the link is cut
	}
}

// close ends the connection after finishWriting. It discards input meanwhile, for
// a client that reads nothing until it has written everything.
func (l *link) close(finishWriting func()) {
	defer l.conn.Close()
	l.resume()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		_, _ = io.Copy(io.Discard, l.conn)
	}()
	finishWriting()
	if half, ok := l.conn.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
	select {
	case <-drained:
	case <-time.After(lingerTime):
	}
}
