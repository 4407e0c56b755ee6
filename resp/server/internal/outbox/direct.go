package outbox

import (
	"net"
	"syscall"
)

// directWriter gives a socket as much as it takes at once.
type directWriter struct {
	socket  syscall.RawConn
	attempt func(fd uintptr) bool // built once, so that a write allocates nothing
	data    []byte
	written int
}

// newDirectWriter returns nil unless conn is a plain socket.
func newDirectWriter(conn net.Conn) *directWriter {
	plain, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	socket, err := plain.SyscallConn()
	if err != nil {
		return nil
	}
	w := &directWriter{socket: socket}
	w.attempt = func(fd uintptr) bool {
		w.written, _ = syscall.Write(int(fd), w.data)
		return true
	}
	return w
}

// write returns how many bytes went out. An error counts as none: the queue's
// writer will meet it again.
func (w *directWriter) write(data []byte) int {
	w.data, w.written = data, 0
	_ = w.socket.Write(w.attempt)
	w.data = nil
	return max(w.written, 0)
}
