package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
)

// After the handshake a stream is a sequence of frames in each direction:
//
//	length (4 bytes, big-endian, at most MaxFrame)  payload
const frameHeader = 4

// MaxFrame is the largest frame, in bytes. A forwarded batch may hold a request
// of 128 MiB.
const MaxFrame = 160 << 20

const (
	// readBufferSize is the largest frame that is received without an allocation.
	readBufferSize = 64 << 10
	// maxWriteBuffer is the most bytes that Send copies, and that a stream keeps
	// between writes.
	maxWriteBuffer = 1 << 20
	// frameGrowth is how many times larger than what has arrived of a frame its
	// buffer may be.
	frameGrowth = 4
)

// ErrFrameTooLarge reports a frame of more than MaxFrame bytes.
var ErrFrameTooLarge = errors.New("peer frame is too large")

// A Stream carries frames to and from one service of one peer. Any error but
// Send's ErrFrameTooLarge closes it, a missed deadline too, since part of a
// frame may have passed.
type Stream struct {
	link *link
	in   *bufio.Reader

	sending sync.Mutex
	out     []byte
}

func newStream(l *link) *Stream {
	return &Stream{link: l, in: bufio.NewReaderSize(l.Conn, readBufferSize)}
}

// Peer returns the node ID of the other end.
func (s *Stream) Peer() string { return s.link.peer.Source }

// SetDeadline bounds Send and Receive, as on a net.Conn.
func (s *Stream) SetDeadline(t time.Time) error { return s.link.SetDeadline(t) }

// SetReadDeadline bounds Receive.
func (s *Stream) SetReadDeadline(t time.Time) error { return s.link.SetReadDeadline(t) }

// SetWriteDeadline bounds Send.
func (s *Stream) SetWriteDeadline(t time.Time) error { return s.link.SetWriteDeadline(t) }

// Close ends the stream and any Send or Receive in progress. It never blocks.
func (s *Stream) Close() error { return s.link.Close() }

// Send writes the parts, joined, as one frame. It keeps none of them, and is safe
// for concurrent use.
func (s *Stream) Send(parts ...[]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	if size > MaxFrame {
		return ErrFrameTooLarge
	}
	if size > maxWriteBuffer {
		buffers := append(net.Buffers{binary.BigEndian.AppendUint32(nil, uint32(size))}, parts...)
		s.sending.Lock()
		defer s.sending.Unlock()
		_, err := buffers.WriteTo(s.link.Conn)
		return s.closeOn(err)
	}
	return s.sendBuilt(func(frame []byte) ([]byte, error) {
		for _, part := range parts {
			frame = append(frame, part...)
		}
		return frame, nil
	})
}

// sendBuilt sends what build appends to the stream's own buffer, in one write.
func (s *Stream) sendBuilt(build func(frame []byte) ([]byte, error)) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	frame, err := build(binary.BigEndian.AppendUint32(s.out[:0], 0))
	if err != nil {
		return err
	}
	if len(frame)-frameHeader > MaxFrame {
		return ErrFrameTooLarge
	}
	if cap(frame) <= maxWriteBuffer {
		s.out = frame
	}
	binary.BigEndian.PutUint32(frame, uint32(len(frame)-frameHeader))
	_, err = s.link.Write(frame)
	return s.closeOn(err)
}

// Receive returns the next frame, which is valid until the next call. Only one
// goroutine may receive at a time.
func (s *Stream) Receive() ([]byte, error) {
	frame, err := readFrame(s.in)
	return frame, s.closeOn(err)
}

// receiveOwned is Receive for a frame that the caller keeps.
func (s *Stream) receiveOwned() ([]byte, error) {
	frame, err := s.Receive()
	if len(frame) <= readBufferSize {
		frame = bytes.Clone(frame)
	}
	return frame, err
}

func (s *Stream) closeOn(err error) error {
	if err != nil {
		s.Close()
	}
	return err
}

func readFrame(in *bufio.Reader) ([]byte, error) {
	header, err := take(in, frameHeader)
	if err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header)
	switch {
	case size > MaxFrame:
		return nil, ErrFrameTooLarge
	case size > readBufferSize:
		return readLarge(in, int(size))
	}
	return take(in, int(size))
}

// take consumes n bytes and returns them where they lie in the buffer.
func take(in *bufio.Reader, n int) ([]byte, error) {
	taken, err := in.Peek(n)
	if err != nil {
		return nil, err
	}
	_, err = in.Discard(n)
	return taken[:n:n], err
}

// readLarge grows its buffer as bytes arrive, so a declared length reserves nothing.
func readLarge(in *bufio.Reader, size int) ([]byte, error) {
	frame, err := take(in, readBufferSize)
	for err == nil && len(frame) < size {
		grown := bulk.Append(make([]byte, 0, min(size, frameGrowth*len(frame))), frame)
		_, err = io.ReadFull(in, grown[len(grown):cap(grown)])
		frame = grown[:cap(grown)]
	}
	if err != nil {
		return nil, err
	}
	return frame, nil
}
