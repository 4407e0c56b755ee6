package session

import (
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
)

// lingerTime bounds the wait for a client to read its last replies and hang up.
// Closing a socket with unread input resets it, which can destroy those replies.
const lingerTime = 200 * time.Millisecond

// Conn is a client's connection. Any goroutine may call the methods that it adds to
// net.Conn, and none of them waits.
type Conn struct {
	net.Conn
	// Remote and Local are the addresses of its two ends.
	Remote, Local string

	socket  syscall.Conn // beneath any TLS; nil for a connection that has none
	cutOnce sync.Once
	wasCut  chan struct{}
}

// NewConn wraps a connection, which may be one that this process has dialled.
func NewConn(conn net.Conn) *Conn {
	c := &Conn{Conn: conn, Remote: conn.RemoteAddr().String(), Local: conn.LocalAddr().String(), wasCut: make(chan struct{})}
	if _, unnamed := conn.(*net.UnixConn); unnamed {
		c.Local += ":0"
		c.Remote = c.Local
	}
	if wrapper, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = wrapper.NetConn()
	}
	if wrapped, ok := conn.(*tcpconn.Conn); ok {
		conn = wrapped.TCPConn
	}
	c.socket, _ = conn.(syscall.Conn)
	return c
}

// IsLocal reports whether the other end is on this host: on a Unix socket, or on loopback.
func (c *Conn) IsLocal() bool {
	switch address := c.RemoteAddr().(type) {
	case *net.TCPAddr:
		return address.IP.IsLoopback()
	case *net.UnixAddr:
		return true
	}
	return false
}

// KeepAlive probes a silent TCP peer. An interval of 0 turns that off.
func (c *Conn) KeepAlive(interval time.Duration) {
	if socket, ok := c.socket.(*net.TCPConn); ok {
		const probes = 3
		_ = socket.SetKeepAliveConfig(net.KeepAliveConfig{Enable: interval > 0, Idle: interval, Interval: interval / probes, Count: probes})
	}
}

// Interrupt makes the present read fail, and later ones.
func (c *Conn) Interrupt() { _ = c.SetReadDeadline(time.Unix(1, 0)) }

func (c *Conn) resume() { _ = c.SetReadDeadline(time.Time{}) }

// Cut ends the connection at once, whatever is unsent.
func (c *Conn) Cut() {
	c.cutOnce.Do(func() {
		close(c.wasCut)
		go c.Close() // TLS may wait to say goodbye
	})
}

// WasCut returns a channel that Cut closes.
func (c *Conn) WasCut() <-chan struct{} { return c.wasCut }

// IsCut reports whether Cut has been called.
func (c *Conn) IsCut() bool {
	select {
	case <-c.wasCut:
		return true
	default:
		return false
	}
}

// Present asks the kernel whether the client is still there, since the session's
// goroutine may not have run since it hung up.
func (c *Conn) Present() bool {
	if c.IsCut() {
		return false
	}
	gone := false
	c.control(func(fd int) { gone = hungUp(fd) })
	return !gone
}

// Descriptor returns the socket's number, or -1.
func (c *Conn) Descriptor() int {
	number := -1
	c.control(func(fd int) { number = fd })
	return number
}

func (c *Conn) control(use func(fd int)) {
	if c.socket == nil {
		return
	}
	if raw, err := c.socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { use(int(fd)) }) // it fails only once the connection is cut
	}
}

// closeAfter ends the connection after finishWriting. It discards input meanwhile, for
// a client that reads nothing until it has written everything.
func (c *Conn) closeAfter(finishWriting func()) {
	defer c.Close()
	c.resume()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		_, _ = io.Copy(io.Discard, c.Conn)
	}()
	finishWriting()
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
	select {
	case <-drained:
	case <-time.After(lingerTime):
	}
}
