package dispatch

import (
	"bytes"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
)

const (
	errNotInSession command.Error = "NOSESSION this connection has no session of this user; call SESSION OPEN or SESSION RESUME"
	errBadBatch     command.Error = "ERR the batch's number must not fall, and its positions must be from 1 to 65536"
	errNotForBatch  command.Error = "ERR WATCH and the subscription commands belong to one connection, and cannot be in a batch"
)

// resumable is the resumable session that a connection holds: see package resume.
type resumable struct {
	// stamp has the latest batch, and no positions. Its epoch is 0 if there is no session.
	stamp resume.Stamp
	user  *acl.User
	// position is the present command's, or 0 outside a batch. Those from next up to end are to come.
	position, next, end uint64
	// ran and replies are what earlier connections did of the latest batch.
	ran     uint64
	replies map[uint64][]byte
}

// advance gives the next command its position.
func (s *resumable) advance() {
	if s.position = 0; s.next < s.end {
		s.position, s.next = s.next, s.next+1
	}
}

func sessionOpen(c *client, _ [][]byte) error {
	stamp := resume.Stamp{Epoch: 1}
	rand.Read(stamp.Session[:])
	if _, err := c.takeSession(fsm.OpenSession, stamp); err != nil {
		return err
	}
	c.Out.BulkString(stamp.Session.String())
	return nil
}

func sessionResume(c *client, args [][]byte) error {
	id, ok := resume.ParseID(args[2])
	epoch, err := parse.Int(args[3])
	switch {
	case err != nil:
		return err
	case !ok || epoch < 1:
		return resume.ErrNoSession
	}
	reply, err := c.takeSession(fsm.ResumeSession, resume.Stamp{Session: id, Epoch: uint64(epoch)})
	if err != nil {
		return err
	}
	_, encoded, _ := bytes.Cut(bytes.TrimSuffix(reply, []byte("\r\n")), []byte("\r\n")) // a bulk string
	record, s := resume.ParseRecord(encoded), &c.resumable
	s.stamp.Batch, s.ran, s.replies = record.Batch, record.Ran, map[uint64][]byte{}
	for position, kept := range record.All() {
		s.replies[position] = kept
	}
	c.Out.OK()
	return nil
}

// takeSession commits the opening or resuming of a session, which then replaces the connection's.
func (c *client) takeSession(how string, stamp resume.Stamp) (reply []byte, err error) {
	if reply, err = c.node.Propose(c.Client, []string{how, stamp.Session.String(), strconv.FormatUint(stamp.Epoch, 10)}); err != nil {
		return nil, err
	}
	c.endSession() // if it is the same, its old epoch protects it
	c.resumable = resumable{stamp: stamp, user: c.User}
	c.node.sessions.hold(c.ID, stamp)
	return reply, nil
}

func sessionEnd(c *client, _ [][]byte) error {
	c.endSession()
	c.Out.OK()
	return nil
}

func (c *client) endSession() {
	if c.resumable.stamp.Epoch > 0 {
		c.node.sessions.end(c.ID)
	}
	c.resumable = resumable{}
}

func sessionBatch(c *client, args [][]byte) error {
	batch, batchErr := parse.Int(args[2])
	first, firstErr := parse.Int(args[3])
	count, countErr := parse.Int(args[4])
	s := &c.resumable
	switch {
	case s.user == nil || s.user.Name != c.User.Name || s.user.ID != c.User.ID:
		return errNotInSession
	case errors.Join(batchErr, firstErr, countErr) != nil, batch < 1, uint64(batch) < s.stamp.Batch,
		first < 1, count < 1, count > resume.MaxBatchCommands-first+1:
		return errBadBatch
	}
	if !c.batch.empty() {
		c.settle() // a request has one stamp
	}
	if uint64(batch) > s.stamp.Batch {
		s.stamp.Batch, s.ran, s.replies = uint64(batch), 0, nil
	}
	s.next, s.end = uint64(first), uint64(first+count)
	c.Out.OK()
	return nil
}

// repeatsReply answers a command that an earlier connection has sent to the state machine,
// and reports whether it has. The node's own commands run again, as they set this connection up.
func (c *client) repeatsReply(a *action) bool {
	s, isExec := &c.resumable, a.spec.Name == "exec"
	if s.position == 0 || s.position > s.ran || a.run != nil || a.subscription || a.spec.Name == "watch" || c.transaction.open != isExec {
		return false
	}
	if isExec {
		c.endTransaction()
	}
	if kept, ok := s.replies[s.position]; ok {
		c.Out.Raw(kept)
	} else {
		c.Client.Fail(resume.ErrReplyLost)
	}
	return true
}

// stampLast gives the call that was just added the present position. Even a read then goes through
// the log, as it could not be repeated after the batch's later writes.
func (c *client) stampLast() {
	b, s := &c.batch, &c.resumable
	positions := b.request.Stamp.Positions
	for len(positions) < len(b.calls)-1 {
		positions = append(positions, 0)
	}
	b.request.Stamp, b.route = s.stamp, routeLog
	b.request.Stamp.Positions = append(positions, s.position)
}

// mustResume reports whether a request's outcome leaves its session to another connection.
func (b *batch) mustResume(err error) bool {
	return len(b.request.Stamp.Positions) > 0 && (err != nil && resume.Unavailable(err.Error()) ||
		slices.ContainsFunc(b.calls, func(c call) bool { return errors.Is(c.outcome.Err, resume.ErrNoSession) }))
}

// Fail answers with an error. Every reply in a batch is final, so a node that cannot
// serve hangs up instead. A refused SESSION BATCH must not leave its commands to run unnumbered.
func (c *client) Fail(err error) {
	if c.resumable.position > 0 && resume.Unavailable(err.Error()) {
		c.hangUp()
	}
	c.Closing = c.Closing || c.LastCommand == "session|batch" && c.controlsSession
	c.Client.Fail(err)
}

func (c *client) hangUp() {
	c.Conn.Cut()
	c.Closing = true
}
