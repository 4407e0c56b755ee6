package tcpconn

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
)

// maxTransfer bounds the bytes of one system call, during which no other goroutine
// can have the processor and no garbage collection can start.
const maxTransfer = 256 << 10

// Conn is a TCP connection whose Read and Write bypass the scheduler.
type Conn struct {
	*net.TCPConn
	raw     syscall.RawConn
	in, out transfer
}

// transfer is the state of one direction. Its function is built once, so that a
// call allocates nothing.
type transfer struct {
	sync.Mutex
	attempt func(fd uintptr) (finished bool)
	data    []byte
	done    int
	err     error
	patient bool // whether to wait for room
}

// Wrap returns a *Conn for a TCP connection, and any other as it is.
func Wrap(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &Conn{TCPConn: tcp, raw: raw}
	c.in.attempt, c.out.attempt = c.in.read, c.out.write
	return c
}

// Read implements net.Conn.
func (c *Conn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	return c.in.run(c.raw.Read, p, true)
}

// Write implements net.Conn.
func (c *Conn) Write(p []byte) (int, error) { return c.out.run(c.raw.Write, p, true) }

// TryWrite writes as much as the socket takes at once.
func (c *Conn) TryWrite(p []byte) (int, error) { return c.out.run(c.raw.Write, p, false) }

func (t *transfer) run(poll func(func(uintptr) bool) error, data []byte, patient bool) (int, error) {
	t.Lock()
	defer t.Unlock()
	t.data, t.done, t.err, t.patient = data, 0, nil, patient
	if err := poll(t.attempt); err != nil {
		t.err = err
	}
	t.data = nil
	return t.done, t.err
}

func (t *transfer) read(fd uintptr) bool {
	for {
		n, err := read(fd, t.data[:min(len(t.data), maxTransfer)])
		switch {
		case err == syscall.EINTR:
			continue
		case err == syscall.EAGAIN:
			return false
		case err != 0:
			t.err = os.NewSyscallError("read", err)
		case n == 0:
			t.err = io.EOF
		default:
			t.done = n
		}
		return true
	}
}

func (t *transfer) write(fd uintptr) bool {
	for t.done < len(t.data) {
		switch n, err := write(fd, t.data[t.done:min(len(t.data), t.done+maxTransfer)]); err {
		case 0:
			t.done += n
		case syscall.EINTR:
		case syscall.EAGAIN:
			return !t.patient
		default:
			t.err = os.NewSyscallError("write", err)
			return true
		}
	}
	return true
}
