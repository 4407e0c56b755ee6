package replicas

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

const (
	// maxAckBytes bounds a command from an attached replica, which only acknowledges.
	maxAckBytes = 1 << 10
	// snapshotWriteBytes is how much of its snapshot a replica must take within repl-timeout.
	snapshotWriteBytes = 64 << 10
)

// psync takes the ID of the stream that a replica has followed, or "?", and the
// offset of the first byte that it lacks.
func (m *Master) psync(c *clients.Client, args [][]byte) error {
	if len(args) > 3 {
		return errNoFailover
	}
	next, err := parse.Int(args[2])
	if err != nil {
		return err
	}
	return m.newFeed(c, helloOf(c)).run(string(args[1]), next-1)
}

// fullSync is SYNC, which came before offsets.
func (m *Master) fullSync(c *clients.Client, _ [][]byte) error {
	hello := helloOf(c)
	hello.Silent = true
	return m.newFeed(c, hello).run("?", 0)
}

// A feed is a client that a replica has taken over. The stream goes through the
// client's outbox, which holds it back while a snapshot is written to the socket,
// and enforces the replica's output limit throughout.
type feed struct {
	master *Master
	client *clients.Client
	hello  replication.Hello
	log    *slog.Logger
}

func (m *Master) newFeed(c *clients.Client, hello replication.Hello) *feed {
	return &feed{master: m, client: c, hello: hello, log: m.Log.With("replica", c.Conn.Remote)}
}

// run returns an error only if the connection stays an ordinary client's.
func (f *feed) run(id string, offset int64) error {
	c, m := f.client, f.master
	if c.Monitor || c.Subscribed() || c.Tracking != nil {
		return command.Error("ERR a connection that gets pushed messages cannot become a replica")
	}
	c.Outbox.Drain()
	c.Outbox.Hold()
	c.Replica = true
	c.Publish()

	ourID := m.ID()
	if id != "?" && !f.hello.SnapshotOnly {
		if replica := m.Stream.Continue(m.Machine, f.hello, f, id == ourID, offset); replica != nil {
			f.log.Info("a replica continues", "offset", offset)
			f.serve(replica, func() error { return f.resume(replica, ourID) })
			return nil
		}
	}
	replica, view, err := m.Stream.Begin(func() replication.View { return m.Machine.Freeze() }, f.hello, f)
	if err != nil {
		c.Replica = false
		return replication.TryLater(err)
	}
	defer view.Release()
	f.log.Info("a replica begins a full sync", "offset", view.Position().Offset)
	f.serve(replica, func() error { return f.synchronize(replica, ourID, view) })
	return nil
}

// serve runs the rest of the connection's life.
func (f *feed) serve(replica *replication.Replica, talk func() error) {
	c := f.client
	defer replica.Detach()
	defer context.AfterFunc(f.master.Stopping, c.Conn.Cut)()
	c.HasBlocked, c.Closing = true, true
	if err := talk(); err != nil {
		f.log.Info("a replica has gone", "reason", err)
		c.Conn.Cut()
	}
}

func (f *feed) resume(replica *replication.Replica, id string) error {
	reply := "+CONTINUE"
	if f.hello.ReadsNewID {
		reply += " " + id
	}
	f.client.Outbox.Send([]byte(reply + "\r\n"))
	return f.listen(replica, nil)
}

func (f *feed) synchronize(replica *replication.Replica, id string, view replication.View) error {
	c, position := f.client, view.Position()
	if !f.hello.Silent {
		if _, err := fmt.Fprintf(f, "+FULLRESYNC %s %d\r\n", id, position.Offset); err != nil {
			return err
		}
	}
	snapshot := replication.Snapshot{View: view, ID: id, Hello: f.hello, SpoolDir: f.master.Config.Current().Dir}
	if err := snapshot.Send(f); err != nil || f.hello.SnapshotOnly {
		return err
	}
	if err := c.Conn.SetWriteDeadline(time.Time{}); err != nil {
		return err
	}
	replica.Heard(0)

	var preamble []byte
	if f.hello.Silent { // it counts no bytes, and may not look for repl-stream-db
		preamble = resp.AppendCommand(nil, "SELECT", strconv.Itoa(position.DB))
	}
	release := func() { c.Outbox.Send(preamble) }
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
	c := f.client
	for {
		_, args, err := c.Input.Next(resp.Limits{Bytes: maxAckBytes, ArgumentBytes: maxAckBytes, Arguments: maxAckBytes})
		switch {
		case err != nil:
			return err
		case len(args) == 0:
			n, err := c.Fill()
			if n == 0 && err != nil {
				return err
			}
			c.LastActive = time.Now()
			c.Publish()
			replica.Heard(0) // one that is loading its snapshot sends empty lines
		case len(args) >= 3 && parse.Is(args[0], "replconf") && parse.Is(args[1], "ack"):
			offset, _ := resp.ParseInt(args[2])
			replica.Heard(offset)
			if atFirst != nil {
				atFirst()
				atFirst = nil
			}
		case parse.Is(args[0], "quit"):
			return io.EOF
		}
	}
}

// Write goes past the outbox, and waits for the replica.
func (f *feed) Write(data []byte) (written int, err error) {
	c := f.client
	for piece := range slices.Chunk(data, snapshotWriteBytes) {
		if err := c.Conn.SetWriteDeadline(time.Now().Add(f.master.Config.Current().ReplTimeout)); err != nil {
			return written, err
		}
		n, err := c.WriteThrough(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

// Push implements replication.Link.
func (f *feed) Push(data []byte) (alive bool) {
	f.client.Push(data)
	return !f.client.Conn.IsCut()
}

// Drop implements replication.Link.
func (f *feed) Drop(reason error) {
	f.log.Warn("dropping a replica", "reason", reason)
	f.client.Conn.Cut()
}
