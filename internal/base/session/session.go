package session

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/session/outbox"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// keptBufferBytes is the largest buffer that a session keeps between uses.
	keptBufferBytes = 256 << 10
	// handshakeTimeout bounds how long a silent connection holds a place in a Registry.
	handshakeTimeout = 10 * time.Second
	// refusalTimeout bounds the time spent telling a client that it is refused.
	refusalTimeout = time.Second
)

// Counters are what a group of sessions counts together.
type Counters struct {
	Connections, RejectedConnections atomic.Int64
	BytesIn, BytesOut                atomic.Int64
	// InputOverflows and OutputOverflows count clients closed at a buffer limit.
	InputOverflows, OutputOverflows atomic.Int64

	lastID atomic.Uint64
}

// A Session is one client's connection, with its buffers and its state.
type Session struct {
	// Any goroutine may use these.
	ID        uint64
	Connected time.Time
	Conn      *Conn
	Outbox    *outbox.Outbox

	// These belong to the session's goroutine.
	State
	Input resp.Framer
	Out   resp.Writer // replies that have not been sent
	// Muted says that the present command gets no reply: see BeginCommand.
	Muted bool
	// Closing says that the session ends after this round.
	Closing bool

	counters *Counters
	log      *slog.Logger
	limit    func() config.OutputLimit
	reading  atomic.Bool
}

// New returns the session of conn, with an ID that is unique among those that share
// counters. limit gives the output limit in force. Any goroutine may call it, and it
// must not block.
func New(conn net.Conn, counters *Counters, log *slog.Logger, limit func() config.OutputLimit) *Session {
	now := time.Now()
	s := &Session{
		ID: counters.lastID.Add(1), Connected: now, Conn: NewConn(conn),
		State:    State{Protocol: resp.RESP2, LastActive: now},
		counters: counters, log: log, limit: limit,
	}
	s.Outbox = outbox.New(conn, s)
	return s
}

// Begin completes any TLS handshake, and reports whether the connection is ready for
// commands. If not, it is closed.
func (s *Session) Begin(ctx context.Context) bool {
	ready := s.handshake(ctx, handshakeTimeout)
	if ready {
		s.counters.Connections.Add(1)
	}
	return ready
}

// Refuse takes the place of Begin. It sends reason, and closes the connection.
func (s *Session) Refuse(ctx context.Context, reason error) {
	s.counters.RejectedConnections.Add(1)
	if !s.handshake(ctx, refusalTimeout) {
		return
	}
	var reply resp.Writer
	reply.Error(reason.Error())
	_ = s.Conn.SetDeadline(time.Now().Add(refusalTimeout))
	s.Conn.closeAfter(func() { _, _ = s.Conn.Write(reply.Buf) })
}

func (s *Session) handshake(ctx context.Context, timeout time.Duration) bool {
	secure, isTLS := s.Conn.Conn.(*tls.Conn)
	if !isTLS {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := secure.HandshakeContext(ctx)
	if err != nil {
		s.log.Debug("a client's TLS handshake failed", "client", s.Conn.Remote, "error", err)
		s.Conn.Close()
	}
	return err == nil
}

// Read waits for input, and reports whether there is any to serve.
func (s *Session) Read() bool {
	s.reading.Store(true)
	n, err := s.Fill()
	s.reading.Store(false)
	s.LastActive = time.Now()
	return n > 0 || err == nil
}

// Reading reports whether the session waits in Read. Any goroutine may call it.
func (s *Session) Reading() bool { return s.reading.Load() }

// Fill reads into Input once, which overwrites the arguments of earlier commands.
func (s *Session) Fill() (int, error) {
	n, err := s.Input.Fill(s.Conn.Conn)
	s.counters.BytesIn.Add(int64(n))
	return n, err
}

// ReplyStrings answers with an array of bulk strings.
func (s *Session) ReplyStrings(items ...string) {
	s.Out.Array(len(items))
	s.Out.BulkStrings(items...)
}

// Flush sends the replies in Out. It does not wait for the client.
func (s *Session) Flush() {
	if s.Conn.IsCut() { // the socket itself closes a moment later
		s.Out.Buf = nil
	}
	s.counters.BytesOut.Add(int64(len(s.Out.Buf)))
	s.Outbox.Send(s.Out.Buf)
	s.Out.Buf = Recycle(s.Out.Buf)
	s.Closing = s.Closing || s.Conn.IsCut()
}

// Push sends a message that answers no command. Any goroutine may call it.
func (s *Session) Push(message []byte) {
	s.counters.BytesOut.Add(int64(len(message)))
	s.Outbox.Push(message)
}

// WriteThrough writes past the Outbox, which must be drained, and waits for the client.
func (s *Session) WriteThrough(data []byte) (int, error) {
	n, err := s.Conn.Write(data)
	s.counters.BytesOut.Add(int64(n))
	return n, err
}

// End closes the connection once everything flushed has been written. It calls
// written at that point, before it waits for the client to hang up.
func (s *Session) End(written func()) {
	s.Conn.closeAfter(func() {
		s.Outbox.Drain()
		written()
	})
}

// OutputLimit implements outbox.Owner.
func (s *Session) OutputLimit() config.OutputLimit { return s.limit() }

// OutputFailed implements outbox.Owner.
func (s *Session) OutputFailed(overflow bool) {
	if overflow {
		s.counters.OutputOverflows.Add(1)
		s.log.Warn("closing a client that passed client-output-buffer-limit", "client", s.Conn.Remote)
	}
	s.Conn.Cut()
}

// Recycle empties a buffer, or drops one that has grown large.
func Recycle(buffer []byte) []byte {
	if cap(buffer) > keptBufferBytes {
		return nil
	}
	return buffer[:0]
}
