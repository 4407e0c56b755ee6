package simnet

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/tick"
)

// pipe is one direction of a stream.
type pipe struct {
	route  Route
	chunks []chunk
	// deadline is the reader's, and abandoned is set once it has closed its end.
	deadline  time.Time
	abandoned bool
	// alarm fires when a waiting reader has something to return.
	alarm   *time.Timer
	waiting bool
}

// chunk is one write, or with no data the stream's end.
type chunk struct {
	data    []byte
	arrival time.Time // zero while a cut holds it
}

func newPipe(route Route) *pipe {
	p := &pipe{route: route, alarm: time.NewTimer(time.Hour)}
	p.alarm.Stop()
	return p
}

func (p *pipe) release(arrival time.Time) {
	for i := range p.chunks {
		if p.chunks[i].arrival.IsZero() {
			p.chunks[i].arrival = arrival
		}
	}
	p.setAlarm()
}

func (p *pipe) setAlarm() {
	at := p.deadline
	if len(p.chunks) > 0 {
		if next := p.chunks[0].arrival; !next.IsZero() && (at.IsZero() || next.Before(at)) {
			at = next
		}
	}
	switch {
	case !p.waiting:
	case p.abandoned:
		p.alarm.Reset(0)
	case !at.IsZero():
		p.alarm.Reset(time.Until(at))
	}
}

// take returns the bytes that have arrived, or an error, or neither.
func (p *pipe) take(buffer []byte) (n int, err error) {
	now := time.Now()
	switch {
	case p.abandoned:
		return 0, net.ErrClosed
	case !p.deadline.IsZero() && !now.Before(p.deadline):
		return 0, os.ErrDeadlineExceeded
	}
	for n < len(buffer) && len(p.chunks) > 0 {
		next := &p.chunks[0]
		if next.arrival.IsZero() || next.arrival.After(now) || (next.data == nil && n > 0) {
			break
		} else if next.data == nil {
			return 0, io.EOF
		}
		copied := copy(buffer[n:], next.data)
		if n, next.data = n+copied, next.data[copied:]; len(next.data) == 0 {
			p.chunks = p.chunks[1:]
		}
	}
	return n, nil
}

// conn is one end of a stream. Writes never wait, so they have no deadline.
type conn struct {
	host          *Host
	local, remote netip.AddrPort
	in, out       *pipe
	dialled       bool
	reading       sync.Mutex
}

func (c *conn) Read(buffer []byte) (int, error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	for {
		c.host.network.mu.Lock()
		n, err := c.in.take(buffer)
		empty := n == 0 && err == nil && len(buffer) > 0
		c.in.waiting = empty
		c.in.setAlarm()
		c.host.network.mu.Unlock()
		if !empty {
			return n, err
		}
		<-c.in.alarm.C
	}
}

func (c *conn) Write(data []byte) (int, error) {
	defer c.host.network.lock()()
	if c.in.abandoned {
		return 0, net.ErrClosed
	}
	if len(data) > 0 {
		c.send(bytes.Clone(data))
	}
	return len(data), nil
}

func (c *conn) send(data []byte) {
	if c.out.abandoned {
		return // the writer learns of that by reading
	}
	n, sent := c.host.network, chunk{data: data}
	if link := n.links[c.out.route]; link.Cut {
		n.held[c.out] = struct{}{}
	} else {
		sent.arrival = tick.After(link.Delay)
	}
	c.out.chunks = append(c.out.chunks, sent)
	c.out.setAlarm()
}

func (c *conn) Close() error {
	defer c.host.network.lock()()
	c.close()
	return nil
}

// close sends the stream's end like any byte, so nobody sees a death through a cut.
func (c *conn) close() {
	if !c.in.abandoned {
		c.in.abandoned, c.in.chunks = true, nil
		c.in.setAlarm()
		c.send(nil)
		delete(c.host.network.conns, c)
	}
}

func (c *conn) SetReadDeadline(deadline time.Time) error {
	defer c.host.network.lock()()
	c.in.deadline = deadline
	c.in.setAlarm()
	return nil
}

func (c *conn) SetDeadline(deadline time.Time) error { return c.SetReadDeadline(deadline) }
func (c *conn) SetWriteDeadline(time.Time) error     { return nil }
func (c *conn) LocalAddr() net.Addr                  { return net.TCPAddrFromAddrPort(c.local) }
func (c *conn) RemoteAddr() net.Addr                 { return net.TCPAddrFromAddrPort(c.remote) }
