// Package upstream is the proxy's connection to a node. It cuts what the node sends into
// whole values, and leaves their bytes as they are.
package upstream

import (
	"net"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
)

// The buffer starts small, so that an idle client costs little, and doubles when a read fills
// it. What grew past keptBytes for one large reply is let go afterwards.
const (
	initialBytes = 512
	keptBytes    = 64 << 10
)

// Conn is a connection to a node. Its own methods belong to one goroutine.
type Conn struct {
	*session.Conn
	buf     []byte
	start   int // where the value in progress begins in buf
	scanner scanner
}

// New wraps a connection that has yet to be used.
func New(conn net.Conn) *Conn { return &Conn{Conn: session.NewConn(conn)} }

// Send writes one command.
func (c *Conn) Send(args ...string) error {
	_, err := c.Write(resp.AppendCommand(nil, args...))
	return err
}

// Receive returns the next value, which is valid until the next call. It calls idle, if that
// is not nil, before each wait for the node. After a timeout it may be called again.
func (c *Conn) Receive(idle func()) (Value, error) {
	for {
		input := c.buf[c.start:]
		if size, err := c.scanner.scan(input); size > 0 || err != nil {
			c.start += size
			return input[:size:size], err
		}
		if idle != nil {
			idle()
		}
		c.makeRoom()
		n, err := c.Read(c.buf[len(c.buf):cap(c.buf)])
		if c.buf = c.buf[:len(c.buf)+n]; n == 0 && err != nil {
			return nil, err
		}
	}
}

func (c *Conn) makeRoom() {
	rest, size := c.buf[c.start:], max(cap(c.buf), initialBytes)
	switch filled := len(c.buf) == size; {
	case size > keptBytes && len(rest) < keptBytes/2:
		size = keptBytes
	case filled && (size < keptBytes || len(rest) > size/2):
		size *= 2
	}
	if size != cap(c.buf) {
		c.buf = bulk.Append(make([]byte, 0, size), rest)
	} else if c.start > 0 {
		c.buf = append(c.buf[:0], rest...)
	}
	c.start = 0
}

// Shrink lets go of a buffer that has grown large, unless it holds input.
func (c *Conn) Shrink() {
	if cap(c.buf) > keptBytes && c.start == len(c.buf) {
		c.buf, c.start = nil, 0
	}
}

// CloseWrite tells the node that its client has gone, and leaves its replies readable.
// Any goroutine may call it.
func (c *Conn) CloseWrite() {
	if half, ok := c.Conn.Conn.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
		c.Cut()
	}
}
