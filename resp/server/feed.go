package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// maxAckBytes bounds a command from an attached replica, which only acknowledges.
	maxAckBytes = 1 << 10
	// snapshotWriteBytes is how much of its snapshot a replica must take within repl-timeout.
	snapshotWriteBytes = 64 << 10
)

// psync takes the ID of the stream that a replica has followed, or "?", and the
// offset of the first byte that it lacks.
func psync(s *session, _ Cluster, args [][]byte) error {
	if len(args) > 3 {
		return errNoFailover
	}
	next, err := parseInt(args[2])
	if err != nil {
		return err
	}
	return newFeed(s, s.introduction()).run(string(args[1]), next-1)
}

// fullSync is SYNC, which came before offsets.
func fullSync(s *session, _ Cluster, _ [][]byte) error {
	hello := s.introduction()
	hello.Silent = true
	return newFeed(s, hello).run("?", 0)
}

// A feed is a session that a replica has taken over. The stream goes through the
// session's outbox, which holds it back while a snapshot is written to the socket,
// and enforces the replica's output limit throughout.
type feed struct {
	session *session
	hello   replication.Hello
	log     *slog.Logger
}

func newFeed(s *session, hello replication.Hello) *feed {
	return &feed{session: s, hello: hello, log: s.server.options.Logger.With("replica", s.link.remote)}
}

// tryLater is the refusal after which a Redis replica keeps its place in the
// stream. It takes any other error to mean that PSYNC is not supported.
func tryLater(reason error) error {
	return command.Errorf("NOMASTERLINK Can't SYNC now: %v", reason)
}

// confirmReplica is confirmLogin for SYNC and PSYNC. It always catches up with the
// cluster, so that a snapshot has every acknowledged write, and a replica that comes
// from a faster node is no longer ahead of this one.
func (s *session) confirmReplica() error {
	switch err := s.refreshUsers(); {
	case errors.Is(err, errLoading): // a replica waits after this one too
		return err
	case err != nil:
		return tryLater(err)
	}
	return s.confirmLogin()
}

// run returns an error only if the connection stays an ordinary client's.
func (f *feed) run(id string, offset int64) error {
	s, options := f.session, &f.session.server.options
	if s.monitor || s.subscribed() || s.tracking != nil {
		return command.Error("ERR a connection that gets pushed messages cannot become a replica")
	}
	s.outbox.Drain()
	s.outbox.Hold()
	s.replica = true
	s.publish()

	ourID := s.server.replicationID()
	if id != "?" && !f.hello.SnapshotOnly {
		if replica := options.Replication.Continue(options.Machine, f.hello, f, id == ourID, offset); replica != nil {
			f.log.Info("a replica continues", "offset", offset)
			f.serve(replica, func() error { return f.resume(replica, ourID) })
			return nil
		}
	}
	replica, view, err := options.Replication.Begin(func() replication.View { return options.Machine.Freeze() }, f.hello, f)
	if err != nil {
		s.replica = false
		return tryLater(err)
	}
	defer view.Release()
	f.log.Info("a replica begins a full sync", "offset", view.Position().Offset)
	f.serve(replica, func() error { return f.synchronize(replica, ourID, view) })
	return nil
}

// serve runs the rest of the connection's life.
func (f *feed) serve(replica *replication.Replica, talk func() error) {
	s := f.session
	defer replica.Detach()
	defer context.AfterFunc(s.server.stopping, s.link.cut)()
	s.hasBlocked, s.closing = true, true
	if err := talk(); err != nil {
		f.log.Info("a replica has gone", "reason", err)
		s.link.cut()
	}
}

func (f *feed) resume(replica *replication.Replica, id string) error {
	reply := "+CONTINUE"
	if f.hello.ReadsNewID {
		reply += " " + id
	}
	f.session.outbox.Send([]byte(reply + "\r\n"))
	return f.listen(replica, nil)
}

func (f *feed) synchronize(replica *replication.Replica, id string, view replication.View) error {
	s, position := f.session, view.Position()
	if !f.hello.Silent {
		if _, err := fmt.Fprintf(f, "+FULLRESYNC %s %d\r\n", id, position.Offset); err != nil {
			return err
		}
	}
	snapshot := replication.Snapshot{View: view, ID: id, Hello: f.hello, SpoolDir: s.server.config().Dir}
	if err := snapshot.Send(f); err != nil || f.hello.SnapshotOnly {
		return err
	}
	if err := s.link.conn.SetWriteDeadline(time.Time{}); err != nil {
		return err
	}
	replica.Heard(0)

	var preamble []byte
	if f.hello.Silent { // it counts no bytes, and may not look for repl-stream-db
		preamble = resp.AppendCommand(nil, "SELECT", strconv.Itoa(position.DB))
	}
	release := func() { s.outbox.Send(preamble) }
	if f.hello.ReadsMark {
		// It sees the mark only at the end of a read, so nothing may follow until it has.
		return f.listen(replica, release)
	}
	release()
	return f.listen(replica, nil)
}

// listen reads acknowledgements until the connection ends. It calls atFirst, if
// that is set, at the first.
func (f *feed) listen(replica *replication.Replica, atFirst func()) error {
	s := f.session
	for {
		_, args, err := s.input.Next(resp.Limits{Bytes: maxAckBytes, ArgumentBytes: maxAckBytes, Arguments: maxAckBytes})
		switch {
		case err != nil:
			return err
		case len(args) == 0:
			n, err := s.input.Fill(s.link.conn)
			if n == 0 && err != nil {
				return err
			}
			s.server.stats.BytesIn.Add(int64(n))
			s.lastActive = time.Now()
			s.publish()
			replica.Heard(0) // one that is loading its snapshot sends empty lines
		case len(args) >= 3 && is(args[0], "replconf") && is(args[1], "ack"):
			offset, _ := resp.ParseInt(args[2])
			replica.Heard(offset)
			if atFirst != nil {
				atFirst()
				atFirst = nil
			}
		case is(args[0], "quit"):
			return io.EOF
		}
	}
}

// Write goes past the outbox, and waits for the replica.
func (f *feed) Write(data []byte) (written int, err error) {
	s := f.session
	for piece := range slices.Chunk(data, snapshotWriteBytes) {
		if err := s.link.conn.SetWriteDeadline(time.Now().Add(s.server.config().ReplTimeout)); err != nil {
			return written, err
		}
		n, err := s.link.conn.Write(piece)
		s.server.stats.BytesOut.Add(int64(n))
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

// Push implements replication.Link.
func (f *feed) Push(data []byte) (alive bool) {
	f.session.push(data)
	return !f.session.link.isCut()
}

// Drop implements replication.Link.
func (f *feed) Drop(reason error) {
	f.log.Warn("dropping a replica", "reason", reason)
	f.session.link.cut()
}
