package server

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/outbox"
)

const (
	// maxArguments bounds one command. Each argument costs 24 bytes on every node
	// while it runs, however short it is.
	maxArguments = 1 << 22
	// keptBufferBytes is the largest buffer that a session keeps between uses.
	keptBufferBytes = 256 << 10
)

// A session is one client's connection.
type session struct {
	// Any goroutine may use these.
	server    *Server
	id        uint64
	connected time.Time
	link      *link
	outbox    *outbox.Outbox
	published published
	reading   atomic.Bool // it is waiting for the client's next command
	// changingUsers is set during its own change of the users. Whoever else clears it has evicted the session.
	changingUsers atomic.Bool
	unblockWait   atomic.Pointer[chan error] // set during a WAIT

	// The rest belongs to the session's goroutine, and to the observer while that
	// goroutine waits for its batch.
	profile
	refresh     refresh
	input       resp.Framer
	out         resp.Writer // replies that have not been sent
	batch       batch
	transaction transaction
	watches     watches
	replies     replyMode
	// replicaHello is what REPLCONF has said.
	replicaHello replication.Hello
	// muted and caching hold for the present command: see CLIENT REPLY and CLIENT CACHING.
	muted, caching bool
	cachingNext    bool
	// mayBeSubscribed stays set from the first attempt to subscribe.
	mayBeSubscribed bool
	// hasBlocked says that the present handler has called whileBlocked.
	hasBlocked bool
	closing    bool
}

func newSession(server *Server, conn net.Conn) *session {
	now := time.Now()
	s := &session{
		server: server, id: server.clients.lastID.Add(1), connected: now, link: newLink(conn),
		profile: profile{protocol: resp.RESP2, lastCommand: "NULL", lastActive: now},
	}
	s.logOut()
	s.outbox = outbox.New(conn, s)
	s.publish()
	return s
}

func (s *session) run() {
	for !s.closing && s.read() {
		s.round()
	}
	s.server.tracking.Set(s.id, nil)
	s.server.monitors.remove(s)
	if s.watches.registered || s.mayBeSubscribed {
		s.server.departed.forget(s.id)
	}
	s.link.close(func() {
		s.outbox.Drain()
		s.server.clients.remove(s)
	})
}

// read waits for input, and reports whether there is any to serve.
func (s *session) read() bool {
	if s.server.stopping.Err() != nil {
		return false
	}
	s.reading.Store(true)
	n, err := s.input.Fill(s.link.conn)
	s.reading.Store(false)
	s.server.stats.BytesIn.Add(int64(n))
	s.lastActive = time.Now()
	return n > 0 || err == nil
}

// round answers every whole command that has been read.
func (s *session) round() {
	s.refresh = refresh{}
	for !s.closing {
		settings := s.server.config()
		frame, args, err := s.input.Next(resp.Limits{
			Bytes: int(settings.ClientQueryBufferLimit), ArgumentBytes: int(settings.ProtoMaxBulkLen),
			Arguments: maxArguments, Unauthenticated: s.mustLogIn(),
		})
		if err != nil {
			s.server.options.Logger.Debug("closing a client", "client", s.link.remote, "error", err)
			s.fail(err)
			s.closing = true
		}
		if len(args) == 0 {
			break
		}
		s.dispatch(frame, args)
	}
	s.settle()
}

// settle runs the batch, and sends every reply so far.
func (s *session) settle() {
	if !s.batch.empty() {
		s.runBatch()
	}
	s.flush()
}

// flush sends the replies in out. The batch must be empty.
func (s *session) flush() {
	s.publish()
	if s.link.isCut() { // the socket itself closes a moment later
		s.out.Buf = nil
	}
	s.server.stats.BytesOut.Add(int64(len(s.out.Buf)))
	s.outbox.Send(s.out.Buf)
	s.out.Buf = recycle(s.out.Buf)
	s.closing = s.closing || s.link.isCut()
}

// push sends a message that answers no command. Any goroutine may call it.
func (s *session) push(message []byte) {
	s.server.stats.BytesOut.Add(int64(len(message)))
	s.outbox.Push(message)
}

// fail answers with an error, whose text starts with its code.
func (s *session) fail(err error) {
	s.server.stats.Error(err.Error())
	s.out.Error(err.Error())
}

// recycle empties a buffer, or drops one that has grown large.
func recycle(buffer []byte) []byte {
	if cap(buffer) > keptBufferBytes {
		return nil
	}
	return buffer[:0]
}
